\name{eif_additive}
\alias{eif_additive}
\alias{eif_additive_se}
\alias{waq}
\alias{atm_diff}
\alias{log_to_level}
\alias{estimate_density_d_logs}
\alias{estimate_density_sorted}
\title{The Seven Functions of parTreat}
\description{
  These take the arguments of their namesakes in the package parTreat and return the same numbers
  in the same lists. Where parTreat stops or returns \code{NA}, they answer or name the cause.
}
\usage{
eif_additive(X, Y, xf = NULL, d1_logf = NULL, d2_logf = NULL,
  theta_init = NULL, calc_se = TRUE, ...)
eif_additive_se(X, p, xf = NULL, d2_logf = NULL, n = NULL, ...)
waq(X, Y, xf = NULL, d2_logf = NULL, truncate_wf = TRUE,
  return_weights = TRUE, ..., corrected = FALSE)
atm_diff(X, Y, gridsize = "sqrtn", max_alpha = 1, max_beta = 1,
  min_frac = 0.25, min_obs = 50, corrected = FALSE)
log_to_level(est_log, X_pop, Y_pop)
estimate_density_d_logs(X, ...)
estimate_density_sorted(x0, dat, estDerivs = TRUE, kernel = "triweight",
  sd_dat = "norm90", adapt = TRUE, fdat = NULL)
}
\arguments{
  \item{X, Y}{The outcomes of the control and of the treated arm.}
  \item{xf, d1_logf, d2_logf}{Points, and derivatives of the log density there, if you have them.}
  \item{theta_init}{Where the search for the effect starts.}
  \item{calc_se, return_weights, estDerivs}{Whether to give the error, weights or derivatives.}
  \item{p, n}{The share treated, and the units in both arms. Several \code{n} give a standard error each.}
  \item{truncate_wf}{Whether to drop large weights on sparse quantiles.}
  \item{gridsize}{How many cuts to try: a number, \code{"sqrtn"} or \code{"n"}.}
  \item{max_alpha, max_beta}{The largest shares to trim on the left and on the right.}
  \item{min_frac, min_obs}{The least share and number of observations to keep.}
  \item{corrected}{Whether to leave out a defect of parTreat that changes the result.}
  \item{est_log}{A list with the \code{tau} and \code{se} of the log outcomes.}
  \item{X_pop, Y_pop}{The outcomes of both arms in levels.}
  \item{x0, dat}{The sorted points at which to evaluate the density, and the sorted data.}
  \item{kernel, sd_dat, adapt, fdat}{The kernel, the scale of its bandwidth, whether that adapts
    to the density, and a pilot density.}
  \item{...}{Options of \code{estimate_density_sorted}.}
}
\value{
  A list, but a number from \code{eif_additive_se} and a matrix from
  \code{estimate_density_sorted}. Warnings have the class \code{partreat_warning}, and errors
  \code{partreat_error}.
}
\references{
  Athey, Bickel, Chen, Imbens and Pollmann (2023). Semi-parametric estimation of treatment effects
  in randomised experiments. \emph{Journal of the Royal Statistical Society B}, 85(5), 1615-1638.
}
\examples{
control <- rt(500, 2)
eif_additive(control, control + 1)
}
