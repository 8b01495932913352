# The seven functions of parTreat, with its arguments and defaults.

estimate_density_sorted <- function(x0, dat, estDerivs = TRUE, kernel = "triweight",
                                    sd_dat = "norm90", adapt = TRUE, fdat = NULL) {
  call_drop_in("estimate_density_sorted", list(
    x0 = x0, dat = dat, estDerivs = estDerivs, kernel = kernel, sd_dat = sd_dat, adapt = adapt,
    fdat = fdat
  ))
}

estimate_density_d_logs <- function(X, ...) {
  call_drop_in("estimate_density_d_logs", c(list(X = X), matched_density_options(...)))
}

eif_additive <- function(X, Y, xf = NULL, d1_logf = NULL, d2_logf = NULL, theta_init = NULL,
                         calc_se = TRUE, ...) {
  arguments <- list(
    X = X, Y = Y, xf = xf, d1_logf = d1_logf, d2_logf = d2_logf, theta_init = theta_init,
    calc_se = calc_se
  )
  call_drop_in("eif_additive", c(arguments, density_options(list(...), d1_logf)))
}

eif_additive_se <- function(X, p, xf = NULL, d2_logf = NULL, n = NULL, ...) {
  arguments <- list(X = X, p = p, xf = xf, d2_logf = d2_logf, n = n)
  se <- call_drop_in("eif_additive_se", c(arguments, density_options(list(...), d2_logf)))
  names(se) <- names(n)
  se
}

waq <- function(X, Y, xf = NULL, d2_logf = NULL, truncate_wf = TRUE, return_weights = TRUE, ...,
                corrected = FALSE) {
  arguments <- list(
    X = X, Y = Y, xf = xf, d2_logf = d2_logf, truncate_wf = truncate_wf,
    return_weights = return_weights, corrected = corrected
  )
  call_drop_in("waq", c(arguments, density_options(list(...), d2_logf)))
}

atm_diff <- function(X, Y, gridsize = "sqrtn", max_alpha = 1, max_beta = 1, min_frac = 0.25,
                     min_obs = 50, corrected = FALSE) {
  call_drop_in("atm_diff", list(
    X = X, Y = Y, gridsize = gridsize, max_alpha = max_alpha, max_beta = max_beta,
    min_frac = min_frac, min_obs = min_obs, corrected = corrected
  ))
}

log_to_level <- function(est_log, X_pop, Y_pop) {
  est_log <- lapply(as.list(est_log)[intersect(c("tau", "se"), names(est_log))], as.double)
  call_drop_in("log_to_level", list(est_log = est_log, X_pop = X_pop, Y_pop = Y_pop))
}

# parTreat takes a matrix as the vector of its values.
call_drop_in <- function(name, arguments) {
  flat <- lapply(arguments, function(x) if (is.array(x)) `dim<-`(x, NULL) else x)
  call_python(name, in_one_unit(flat))
}

# R matches these by position and by the start of a name. Python names the ones that are left.
matched_density_options <- function(estDerivs = NULL, kernel = NULL, sd_dat = NULL, adapt = NULL,
                                    fdat = NULL, ...) {
  list(estDerivs = estDerivs, kernel = kernel, sd_dat = sd_dat, adapt = adapt, fdat = fdat, ...)
}

# The dots of an estimator. With a derivative they may be the rest of a density's list, whose f
# must not be taken for fdat.
density_options <- function(dots, derivative) {
  if (!is.null(derivative)) dots[names(dots) %in% c("f", "d1_logf")] <- NULL
  if ("estDerivs" %in% names(dots)) refuse("The estimators always need derivatives. Leave out estDerivs.")
  do.call(matched_density_options, c(list(estDerivs = NULL), dots))
}
