\name{log_to_level}
\alias{log_to_level}
\title{An Effect in Logs as an Effect in Levels}
\description{
  Turns a constant effect on the log outcome into the average effect on the outcome itself, over
  the units given.
}
\usage{
log_to_level(est_log, X_pop, Y_pop)
}
\arguments{
  \item{est_log}{A list with the \code{tau} and \code{se} of the log outcomes.}
  \item{X_pop, Y_pop}{The outcomes of the control and of the treated arm, in levels.}
}
\value{
  A list.
  \item{tau_level}{The average effect in levels.}
  \item{se_level}{Its standard error, by the delta method.}
  \item{tau_log}{The \code{tau} that was given.}
  \item{se_log}{The \code{se} that was given.}
}
\seealso{
  \link{partreatpy-package}, for the paper and for how these functions relate to parTreat.
}
\examples{
control <- rlnorm(500)
treated <- 1.1 * rlnorm(500)
log_to_level(eif_additive(log(control), log(treated)), control, treated)
}
