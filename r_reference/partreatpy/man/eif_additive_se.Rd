\name{eif_additive_se}
\alias{eif_additive_se}
\title{The Standard Error of an Efficient Shift}
\description{
  Gives the standard error that the control arm's Fisher information implies, for an experiment of
  any size and split.
}
\usage{
eif_additive_se(X, p, xf = NULL, d2_logf = NULL, n = NULL, ...)
}
\arguments{
  \item{X}{The outcomes of the control arm.}
  \item{p}{The share of units that are treated.}
  \item{xf, d2_logf}{As in \code{\link{eif_additive}}.}
  \item{n}{The units in both arms together; by default \code{length(X) / (1 - p)}.}
  \item{...}{Options of \code{\link{estimate_density_sorted}}.}
}
\value{
  A number for each value of \code{n}: \eqn{1 / \sqrt{n p (1 - p) I}}{1 / sqrt(n p (1 - p) I)},
  where \eqn{I} is the estimated information.
}
\seealso{
  \link{partreatpy-package}, for the paper and for how these functions relate to parTreat.
}
\examples{
eif_additive_se(rt(500, 2), p = 0.5, n = c(1000, 4000))
}
