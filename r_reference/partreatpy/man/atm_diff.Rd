\name{atm_diff}
\alias{atm_diff}
\title{A Difference of Adaptively Trimmed Means}
\description{
  Trims both arms by the left and right shares that give the least estimated variance, and compares
  the means of what is left.
}
\usage{
atm_diff(X, Y, gridsize = "sqrtn", max_alpha = 1, max_beta = 1,
  min_frac = 0.25, min_obs = 50, corrected = FALSE)
}
\arguments{
  \item{X, Y}{The outcomes of the control and of the treated arm.}
  \item{gridsize}{How many cuts to try: a number, \code{"sqrtn"} or \code{"n"}.}
  \item{max_alpha, max_beta}{The largest shares to trim on the left and on the right.}
  \item{min_frac, min_obs}{The least share and number of observations to keep.}
  \item{corrected}{Whether to leave out the defect of parTreat that is described below.}
}
\details{
  parTreat uses the wrong sums whenever it trims on the left. Its result is returned, with a warning
  if the corrected one differs much. On positive data such as revenue it often has no standard
  error, and the corrected result is returned with a warning.
}
\value{
  A list.
  \item{tau}{The estimated effect.}
  \item{se}{Its standard error.}
  \item{alpha}{The share trimmed on the left.}
  \item{beta}{The share trimmed on the right.}
}
\seealso{
  \link{partreatpy-package}, for the paper and for how these functions relate to parTreat.
}
\examples{
atm_diff(rt(500, 2), rt(500, 2) + 1, corrected = TRUE)
}
