\name{eif_additive}
\alias{eif_additive}
\title{A Shift by the Efficient Influence Function}
\description{
  Estimates a constant additive effect as the shift at which both arms have the same mean score.
}
\usage{
eif_additive(X, Y, xf = NULL, d1_logf = NULL, d2_logf = NULL,
  theta_init = NULL, calc_se = TRUE, ...)
}
\arguments{
  \item{X, Y}{The outcomes of the control and of the treated arm.}
  \item{xf, d1_logf, d2_logf}{Points, and the first and second derivatives of the log density
    there. By default they are estimated from \code{X}.}
  \item{theta_init}{Where the search starts; by default at the difference in medians.}
  \item{calc_se}{Whether to give the standard error.}
  \item{...}{Options of \code{\link{estimate_density_sorted}}.}
}
\value{
  A list.
  \item{tau}{The estimated effect.}
  \item{se}{Its standard error, from \code{\link{eif_additive_se}}, if \code{calc_se} is true.}
}
\seealso{
  \link{partreatpy-package}, for the paper and for how these functions relate to parTreat.
}
\examples{
eif_additive(rt(500, 2), rt(500, 2) + 1)
}
