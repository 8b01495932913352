users <- data.frame(y, x, z, site, shop = paste(z, seq_along(y) %% 40), before = rev(y))
slope <- function(...) unname(coef(lm(...))["z"])
tau_of <- function(...) means(...)$effects$tau

# subset keeps the rows that it keeps in lm, and the others are counted.
near(tau_of(y ~ z, users, subset = x > 0), slope(y ~ z, users[x > 0, ]))
near(tau_of(y ~ z, users, subset = -(1:9)), slope(y ~ z, users[-(1:9), ]))
near(tau_of(y ~ z, users, subset = ifelse(x > 1, NA, x > 0)), slope(y ~ z, users[x > 0 & x <= 1, ]))
near(tau_of(y ~ z, users, subset = x > 0, where = list(site = "b")), slope(y ~ z, users[x > 0 & site == "b", ]))
near(tau_of(log(pmax(x, 0)) ~ z, users, subset = x > 0), slope(log(x) ~ z, users[x > 0, ]))
near(means(y ~ z, users, subset = x > 0)$rows[[1]]$left_out$filtered, sum(x <= 0))
near(means(y ~ factor(site), users, subset = site != "a")$effects$control, "b")
warned <- tryCatch(analyze(log(y) ~ z, users, subset = y > 50), partreat_warning = conditionMessage)
stopifnot(grepl("subset uses the outcome 'y'", warned))
fails(analyze(y ~ z, users, subset = c(1, 1, 2)), "without repeats")

# na.omit also drops a row that lacks a covariate, which is otherwise filled in.
gaps <- within(users, {
  x[1:30] <- NA
  y[25:40] <- NA
})
near(tau_of(y ~ z + x, gaps, na.action = na.omit), slope(y ~ z + x, gaps))
near(c(nobs(means(y ~ z + x, gaps, na.action = "na.exclude")), nobs(means(y ~ z + x, gaps))), c(360, 384))
stopifnot(inherits(try(means(y ~ z, gaps, na.action = na.fail), silent = TRUE), "try-error"))
is_welch(y ~ z, users, na.action = na.fail)
near(estimate(c(y[z == 0], NA), y[z == 1], method = "mean", na.action = na.omit)$tau, difference)

# A design is a bare name, an expression, a vector, or a variable that holds a name.
by_name <- means(y ~ z, users, cluster = "shop")$effects
column <- "shop"
shop <- "no column"
near(means(y ~ z, users, clusters = shop)$effects, by_name)
near(means(y ~ z, users, clusters = factor(shop))$effects, by_name)
near(means(y ~ z, users, clusters = users$shop)$effects, by_name)
near(means(y ~ z, users, clusters = column)$effects, by_name)
near(means(y ~ z, tibble::as_tibble(users), clusters = shop)$effects, by_name)
near(means(y ~ z, users, blocks = site)$effects, means(y ~ z, users, strata = "site")$effects)
fails(analyze(y ~ z, users, clusters = shpo), "'shop'")

near(c(confint(means(y ~ z, users, alpha = 0.1))), c(t.test(y[z == 1], y[z == 0], conf.level = 0.9)$conf.int))
near(tau_of(y ~ z + poly(x, 2), users), slope(y ~ z + poly(x, 2), users))
fails(analyze(y ~ z, users, weights = before), "unused argument (weights = before). For rows that")
fails(analyze(y ~ z, users, sequental = 10), "Did you mean sequential?")
fails(estimate(x, x, metod = "mean"), "Did you mean method?")

# update changes the formula, the data or an option, however the call was written.
users$shop <- NULL
fits <- list(
  analyze(y ~ z + x, users, methods = "mean"), analyze(users, y ~ z + x, methods = "mean"),
  analyze(users, "y", "z", covariates = "x", methods = "mean")
)
for (fit in fits) {
  near(deparse(formula(fit)), "y ~ z + x")
  near(unname(coef(update(fit, . ~ . - x))), difference)
  near(unname(coef(update(fit, data = users[-(1:9), ]))), slope(y ~ z + x, users[-(1:9), ]))
  near(unname(coef(update(fit, before ~ ., subset = x > 0))), slope(before ~ z + x, users[x > 0, ]))
}
near(generics::glance(fits[[1]])[c("method", "nobs")], data.frame(method = "mean", nobs = 400))

# A plan takes a vector, as power.prop.test does.
rate <- rep(0:1, c(900, 100))
plans <- plan_power(rate, effect = 0.05, n = c(500, 1000))
stopifnot(abs(plans$power - power.prop.test(n = c(500, 1000), p1 = 0.1, p2 = 0.15)$power) < 0.01)
near(plans$tail$n, c(500, 1000))
fails(plan_power(rate, effect = 1:2 / 20, n = c(500, 1000)), "one at a time")

plan <- plan_power(rate, effect = 0.05, power = 0.8)
simulation <- quietly(simulate_experiments(y ~ 1, users, lift = 0.5, n = 200, methods = "mean", draws = 20))
near(summary(plan)$table$n[1], plan$tail$n)
stopifnot(any(grepl("coverage", capture.output(summary(simulation)))))
pdf(NULL)
for (shown in list(plan, plans)) {
  plot(shown)
  stopifnot(par("usr")[1] <= shown$n, shown$n <= par("usr")[2])
}
plot(simulation)
near(par("mfrow"), c(1, 1))
invisible(dev.off())

# Where these meet the other options.
near(generics::glance(estimate(x, x + 1, method = "mean"))$warnings, 0)
near(summary(plan_power(y, lift = 0.2, n = 500))$table$method[1], "tail")
near(nobs(means(cbind(y, before) ~ z, gaps, fill = c(y = 0), na.action = na.omit)), 400)
near(means(y ~ factor(site), users, where = "factor(site)!=a")$effects$control, "b")
warned <- tryCatch(analyze(y ~ z, users, guardrails = c(before = 0.1), subset = before > 9), partreat_warning = conditionMessage)
stopifnot(grepl("subset uses the outcome 'before'", warned))
fails(analyze(y ~ z, users, subset = x > 100), "No row is left")
near(do.call(means, list(y ~ z, users, by = site))$segments$by[1], "by")
is_welch(y ~ z, users, weights = NULL)

# Codes for missing values are blank before anything is computed with them.
coded <- data.frame(y = replace(y, 1:40, -999), z, x = replace(x, 31:60, -999), site = replace(site, 71:90, "?"))
blanked <- data.frame(y = replace(y, 1:40, NA), z, x = replace(x, 31:60, NA), site = replace(site, 71:90, NA))
same_when_coded <- function(...) near(means(data = coded, missing = c(-999, "?"), ...)$effects, means(data = blanked, ...)$effects)
same_when_coded(formula = I(y / 100) ~ z)
same_when_coded(formula = y ~ z + x, na.action = na.omit)
near(nobs(means(y ~ z, coded, missing = c(-999, "?"), subset = x < 0 & site != "a")), nobs(lm(y ~ z, blanked, subset = x < 0 & site != "a")))
stopifnot(grepl("Pass its columns as data", tryCatch(analyze(log(y + 1) ~ z, missing = -999), warning = conditionMessage)))

# d$site is the caller's, whatever the formula's environment calls d.
d <- data.frame(y, z, home = seq_along(y))
homes <- data.frame(y, z, home = rep(1:20, each = 2, times = 10) * 2 + z)
by_home <- function(d) means(model, d, clusters = d$home)
model <- y ~ z
near(by_home(homes)$effects, means(y ~ z, homes, clusters = "home")$effects)
stopifnot(is.list(tryCatch(analyze(d$y ~ d$z, subset = d$home > 10, methods = "mean"), warning = conditionMessage)))
home <- "z"
stopifnot(grepl("is a variable here", tryCatch(analyze(y ~ z, d, by = home), warning = conditionMessage)))

# A formula shows the covariates that were given beside it, so that update can drop them.
adjusted <- quietly(analyze(y ~ z, data.frame(y, z, x), covariates = "x", methods = "mean"))
near(deparse(formula(adjusted)), "y ~ z + x")
near(unname(coef(quietly(update(adjusted, . ~ . - x)))), difference)

near(nobs(means(y ~ z + x, blanked, fill = c(Y = 0), na.action = na.omit)), 370)

lifts <- quietly(plan_power(y, lift = c(0.2, 0.4), power = 0.8, method = "mean"))
near(unique(round(summary(lifts)$table$lift, 9)), c(0.2, 0.4))
near(unique(summary(lifts)$table[["if"]]), "every outcome is multiplied")
near(quietly(update(lifts, lift = 0.4))$n, lifts$n[2])
