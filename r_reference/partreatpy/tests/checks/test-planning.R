past <- data.frame(y, x, z, site, before = y + 30 * x)
plan_of <- function(...) quietly(plan_power(y, ..., power = 0.8, method = "mean"))

# A plan takes a design with one row per past unit.
plain <- plan_of(effect = 0.1 * mean(y))
near(plan_of(lift = 0.1)$effect, 0.1 * mean(y))
stopifnot(plan_of(lift = 0.1, covariates = past["before"])$n < plain$n / 2)
near(plan_of(lift = 0.1, covariates = past$before)$n, plan_of(lift = 0.1, covariates = past["before"])$n)
near(plan_of(lift = 0.1, strata = factor(site))$n, plan_of(lift = 0.1, strata = site)$n)
# Four alike units in a cluster tell little more than one, and n counts clusters.
stopifnot(abs(plan_of(lift = 0.1, clusters = rank(y) %/% 4)$n / plan_of(lift = 0.1)$n - 1) < 0.5)
stopifnot(plan_of(lift = 0.1, denominator = y / 10 + 1)$n < plain$n / 2)
stopifnot(plan_of(lift = 0.1, sequential = TRUE)$n > 1.5 * plain$n)
in_hours <- as.difftime(0.1 * mean(y) / 60, units = "hours")
near(quietly(plan_power(as.difftime(y, units = "mins"), in_hours, power = 0.8, method = "mean"))$n, plain$n)

simulated <- function(seed, ...) {
  set.seed(seed)
  quietly(simulate_experiments(..., lift = 0.5, n = 200, methods = "mean", draws = 20))
}
simulation <- simulated(1, y ~ 1, past)
near(as.data.frame(simulated(1, past, "y")), as.data.frame(simulation))
stopifnot(!identical(as.data.frame(simulated(2, past, "y")), as.data.frame(simulation)))
near(as.data.frame(simulated(1, y ~ z, past)), as.data.frame(simulated(1, y ~ 1, past[z == 0, ])))
stopifnot(all(c("none", "ratio") %in% generics::tidy(simulation)$shape), is.data.frame(simulation$recommendations))
