\name{waq}
\alias{waq}
\title{A Weighted Average of Quantile Differences}
\description{
  Estimates a constant additive effect from the differences between the arms' quantiles, each
  weighted by the curvature of the log density there.
}
\usage{
waq(X, Y, xf = NULL, d2_logf = NULL, truncate_wf = TRUE,
  return_weights = TRUE, ..., corrected = FALSE)
}
\arguments{
  \item{X, Y}{The outcomes of the control and of the treated arm.}
  \item{xf, d2_logf}{As in \code{\link{eif_additive}}.}
  \item{truncate_wf}{Whether to drop large weights on sparse quantiles.}
  \item{return_weights}{Whether to give the weights.}
  \item{...}{Options of \code{\link{estimate_density_sorted}}.}
  \item{corrected}{Whether to leave out the defect of parTreat that is described below.}
}
\details{
  If the arms differ in size, parTreat's result depends on the order of the smaller arm's values.
  That result is returned, with a warning if the corrected one differs much.
}
\value{
  A list.
  \item{tau}{The estimated effect.}
  \item{se}{Its standard error.}
  \item{w}{If \code{return_weights} is true, a weight for each rank of the larger arm. They need
    not sum to one.}
}
\seealso{
  \link{partreatpy-package}, for the paper and for how these functions relate to parTreat.
}
\examples{
result <- waq(rcauchy(500), rcauchy(500) + 1)
result$tau
plot(result$w, type = "l")
}
