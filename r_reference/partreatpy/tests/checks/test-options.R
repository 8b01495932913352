control <- y[z == 0]
treated <- y[z == 1]
mean_of <- function(...) quietly(estimate(control, treated, method = "mean", ...))

# Pairs go by their names, or by their sizes, and are refused if neither tells.
tables <- split(data.frame(site, x), z)
slope <- unname(coef(lm(y ~ z + site + x))["z"])
near(mean_of(covariates = tables)$tau, slope)
near(mean_of(covariates = rev(tables))$tau, slope)
near(mean_of(covariates = unname(tables))$tau, slope)
near(mean_of(covariates = list(treated = tables[[2]], control = tables[[1]]))$tau, slope)
fails(mean_of(covariates = list(new = tables[[2]], old = tables[[1]])), "list(control = , treated = )")
uneven <- estimate(control, treated[-1], method = "mean", covariates = list(new = tables[[2]][-1, ], old = tables[[1]]))
near(uneven$tau, unname(coef(lm(y ~ z + site + x, subset = -2))["z"]))
near(mean_of(strata = split(site, z))$df, 394)

# R's stream seeds the calls that draw, and no others.
with_seed <- function(seed, call) {
  set.seed(seed)
  quietly(call)
}
drawing <- expression(
  estimate(x[1:200], x[201:400], split = TRUE)$tau,
  mean_of(se = "bootstrap", n_resamples = 20)$se,
  randomization_test(control, treated, method = "mean", n_resamples = 20)$null_distribution
)
for (call in drawing) {
  stopifnot(identical(with_seed(1, eval(call)), with_seed(1, eval(call))))
  stopifnot(!identical(with_seed(1, eval(call)), with_seed(2, eval(call))))
}
before <- .Random.seed
near(estimate(x, x + 1, split = TRUE, rng = 1)$tau, estimate(x, x + 1, split = TRUE, rng = 1L)$tau)
invisible(list(mean_of(), means(data.frame(y, z), "y", "z"), waq(x, x + 1)))
stopifnot(identical(.Random.seed, before))

# R's spellings.
users <- data.frame(y, x, z)
is_welch(users, "y", "z", alternative = "two.sided", na.rm = TRUE)
one_sided <- means(users, "y", "z", alternative = "g", conf.level = 0.9, planned_split = c(`0` = 1, `1` = 1))
bound <- t.test(treated, control, alternative = "g", conf.level = 0.9)$conf.int
near(c(one_sided$effects$ci_low, one_sided$effects$ci_high), c(bound))
for (correction in c("BH", "BY", "holm")) {
  effects <- means(users, c("y", "x"), "z", correction = correction)$effects
  near(effects$pvalue_adjusted, p.adjust(effects$pvalue, correction))
}
near(estimate(c(control, NA), treated, method = "mean", na.rm = TRUE)$tau, difference)
fails(estimate(c(control, NA), treated), "na.rm = TRUE")
fails(analyze(users, "y", "z", conf.level = 0.9, confidence_level = 0.8), "Give only one")
rates <- plan_power(rep(0:1, c(900, 100)), effect = -0.05, power = 0.8, sig.level = 0.1)
stopifnot(abs(rates$n - power.prop.test(p1 = 0.1, p2 = 0.05, power = 0.8, sig.level = 0.1)$n) < 1)

# Quantile effects are differences of R's quantiles.
u <- c(0.25, 0.5)
near(quantile_effects(x, 2 * x, u)$effect, unname(quantile(x, u)))

# No value is lost to a later one of the same name.
users <- data.frame(y, x, z, site, id = seq_along(y))
fails(analyze(y ~ z, users, where = list(site = "a", site = "b")), "where names 'site' twice")
fails(analyze(y ~ z, users, where = list(site = "a", "b")), "Give each entry of where a name")
fails(analyze(y ~ site, users, pool = c(ab = "a", ab = "b")), "pool names 'ab' twice")
fails(analyze(y ~ z, users, covariates = list(y = "x", y = "site")), "covariates names 'y' twice")
fails(analyze(y ~ z, users, strata = "site", strata = "id"), "names 'strata' twice")
fails(estimate(control, treated, method = "mean", method = "tail"), "names 'method' twice")

# Columns go by their names, and clusters is spelled as for estimate too.
fails(analyze(y ~ z, users, cluster = ~id), "cluster takes names of columns")
fails(analyze(y ~ z, users, covariates = ~x), "covariates takes names of columns")
fails(analyze(y ~ z, users, where = z == 1), "use subset")
users$id <- rep(1:40, 10)
totals <- aggregate(y ~ id + z, users, mean)
near(c(vcov(means(y ~ z, users, clusters = "id"))), t.test(y ~ z, totals)$stderr^2)

# An unknown option is the user's mistake, but a fault within Python is not passed off as one.
fails(analyze(y ~ z, users, weights = 1), "unused argument (weights = 1)")
reticulate::py_run_string("import partreat_py; partreat_py.faulty = lambda value: len(value)")
fault <- tryCatch(partreatpy:::call_python("faulty", list(value = 1)), error = identity)
reticulate::py_run_string("del partreat_py.faulty")
stopifnot(grepl("has no len", conditionMessage(fault)), !inherits(fault, "partreat_error"))
