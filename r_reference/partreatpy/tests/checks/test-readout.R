users <- data.frame(y, x, z, day = as.Date("2020-01-01") + seq_along(y) %% 5)
users$time <- as.POSIXct("2020-01-01", "America/New_York") + 3600 * seq_along(y)
difference_of <- function(values, rows = TRUE) mean(values[rows & z == 1]) - mean(values[rows & z == 0])
tau_of <- function(...) means(...)$effects$tau

near(tau_of(y ~ z, users, where = c("x>0", "day<2020-01-04")), difference_of(y, x > 0 & users$day < "2020-01-04"))
near(tau_of(y ~ z, users, where = "time>=2020-01-05"), difference_of(y, seq_along(y) >= 96))
near(tau_of(y ~ z, users, where = "x>0", subset = x < 1), difference_of(y, x > 0 & x < 1))
near(tau_of(y ~ z, users, cap = c(y = 200)), difference_of(pmin(y, 200)))
near(tau_of(y ~ z, within(users, y[y < 50] <- NA), fill = c(y = 0)), difference_of(y * (y >= 50)))
users$size <- ordered(c("S", "M", "L")[1 + seq_along(y) %% 3], c("S", "M", "L"))
near(means(y ~ z, users, by = size)$segments$segment, levels(users$size))

page <- tempfile(fileext = ".md")
guarded <- means(y ~ z, users, guardrails = c(y = 0.9), lower_is_better = "y", title = "Launch", report = page)
near(guarded$guardrails$status, "holds")
stopifnot(startsWith(readLines(page)[1], "## Launch"), any(grepl("holds", capture.output(summary(guarded)))))

# The answer is marked among the estimates, and its summary has no note on another one.
lifted <- quietly(analyze(rlnorm(8000, 0, 1.5) * 1:2 ~ rep(0:1, 4000)))
near(lifted$tidy$tau[lifted$tidy$answer], lifted$effects$tau)
stopifnot("eif" %in% lifted$diagnostics$method, !"eif" %in% summary(lifted)$diagnostics$method)

printed <- capture.output(estimate(y[z == 0], y[z == 1], method = "mean", conf.level = 0.8))
stopifnot(any(grepl("80% interval", printed)), !any(grepl("95%", printed)))
