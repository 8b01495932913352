users <- data.frame(y, x, z, site = factor(site))
interval <- function(...) c(t.test(y[z == 1], y[z == 0], ...)$conf.int)
analysis <- means(y ~ z, users)
single <- estimate(y[z == 0], y[z == 1], method = "mean")

for (result in list(analysis, single)) {
  near(unname(coef(result)), difference)
  near(c(vcov(result)), welch$stderr^2)
  near(nobs(result), 400)
  near(c(confint(result)), interval())
  near(c(confint(result, level = 0.8)), interval(conf.level = 0.8))
  near(unname(coef(summary(result))[1, ]), c(difference, welch$stderr, interval(), welch$p.value))
  stopifnot(any(grepl("Std. Error", capture.output(summary(result)))))
  near(as.data.frame(result)$tau, difference)
  tidied <- generics::tidy(result, conf.level = 0.8)
  near(unname(unlist(tidied[c("estimate", "conf.low", "conf.high")])), c(difference, interval(conf.level = 0.8)))
}
near(colnames(confint(analysis, level = 0.9)), colnames(confint(lm(y ~ z), level = 0.9)))
near(c(confint(estimate(y[z == 0], y[z == 1], method = "mean", conf.level = 0.9))), interval(conf.level = 0.9))

# An interval at another level keeps the analysis's rule, also after the result was saved.
less <- unserialize(serialize(means(y ~ z, users, alternative = "less"), NULL))
near(c(confint(less, level = 0.9)), interval(alternative = "less", conf.level = 0.9))
anytime <- means(y ~ z, users, sequential = 1000, conf.level = 0.9)$effects
near(c(confint(means(y ~ z, users, sequential = 1000), level = 0.9)), c(anytime$ci_low, anytime$ci_high))
file <- tempfile(fileext = ".csv")
write.csv(users, file, row.names = FALSE)
from_file <- means(y ~ z, file)
write.csv(users[-1, ], file, row.names = FALSE)
fails(confint(from_file, level = 0.9), "have changed")

# Several outcomes and arms.
users$x[1] <- NA
several <- means(cbind(y, x) ~ site, users)
near(names(coef(several)), c("y:b", "y:c", "x:b", "x:c"))
near(unname(coef(several)[1:2]), unname(coef(lm(y ~ site))[-1]))
near(rownames(confint(several, "x:c")), "x:c")
near(nobs(several), c(y = 400, x = 399))
stopifnot(is.na(vcov(several)["y:b", "y:c"]))

curve <- quantile_effects(x, 2 * x, c(0.25, 0.5))
near(coef(curve), quantile(x, c(0.25, 0.5)))
near(confint(curve, level = 0.8)[, 1], setNames(quantile_effects(x, 2 * x, curve$u, conf.level = 0.8)$low, c("25%", "50%")))
test <- randomization_test(x, x + 2, method = "mean", n_resamples = 19)
near(generics::tidy(test), data.frame(statistic = 2, p.value = 0.05))
plan <- quietly(plan_power(y, effect = 20, power = 0.8))
near(as.data.frame(plan)$n, c(plan$n, plan$tail$n, plan$difference_in_means$n))

# Each plot's horizontal axis holds what it shows.
pdf(NULL)
for (shown in list(list(less, difference), list(single, interval()), list(curve, curve$u), list(test, 2))) {
  plot(shown[[1]], main = "A title")
  stopifnot(par("usr")[1] <= shown[[2]], shown[[2]] <= par("usr")[2])
}
plot(several)
near(par("mfrow"), c(1, 1))
invisible(dev.off())

# Advice is in R's syntax, and can be followed.
printed <- function(call) paste(trimws(capture.output(call)), collapse = " ")
stopifnot(grepl("Use print(x, details = TRUE)", printed(several), fixed = TRUE))
stopifnot(!grepl("x: c against a", printed(several)), grepl("x: c against a", printed(print(several, details = TRUE))))
near(printed(print(single, details = TRUE)), printed(single))
fails(analyze(replace(y, 1, Inf) ~ z), "missing = c('inf', '-inf')")
near(nobs(means(replace(y, 1:2, c(Inf, -Inf)) ~ z, missing = c("inf", "-inf"))), 398)
events <- data.frame(id = seq_along(y), y, z)[rep(1:400, 1 + 1:400 %% 3), ]
repeated <- means(y ~ z, events, unit = "id")
for (text in c(printed(repeated), printed(summary(repeated)))) {
  stopifnot(grepl("aggregate = list('y' = 'max')", text, fixed = TRUE))
}
is_welch(y ~ z, events, unit = "id", aggregate = list("y" = "max"))
