users <- data.frame(y, x, z, site, orders = 1 + seq_along(y) %% 3, day = as.Date("2020-01-01") + (x > 0))
difference_in <- function(rows) mean(y[rows & z == 1]) - mean(y[rows & z == 0])
tau_of <- function(...) means(...)$effects$tau

# Filters take R's own values.
near(tau_of(y ~ z, users, where = list(site = c("a", "b"))), difference_in(site != "c"))
near(tau_of(y ~ z, users, where = c(site = "a")), difference_in(site == "a"))
near(tau_of(y ~ z, users, where = list(orders = 2:3)), difference_in(users$orders > 1))
near(tau_of(y ~ z, users, where = list(day = as.Date("2020-01-02"))), difference_in(x > 0))
flagged <- with_columns(y = y, z = z, up = ifelse(site == "a", NA, x > 0), sex = labelled(1 + (x > 0), labels = c(m = 1, f = 2)))
near(tau_of(y ~ z, flagged, where = list(up = TRUE)), difference_in(site != "a" & x > 0))
near(tau_of(y ~ z, flagged, where = list(sex = 2)), difference_in(x > 0))
near(tau_of(y ~ z, flagged, where = list(sex = "f")), difference_in(x > 0))

# A pool that holds a factor's first level is the control.
near(tau_of(y ~ factor(site), users, pool = list(rest = c("a", "b"))), mean(y[site == "c"]) - mean(y[site != "c"]))

by_segment <- means(y ~ z, users, by = c("site", "day"))
stopifnot(any(grepl("2020-01-02", capture.output(summary(by_segment)))))
segments <- by_segment$segments
near(segments$segment, c("a", "b", "c", "2020-01-01", "2020-01-02"))
near(segments$tau[c(2, 5)], c(difference_in(site == "b"), difference_in(x > 0)))

# A slash is a ratio of sums, and I() a ratio within each row.
ratios <- c(tapply(y, z, sum) / tapply(users$orders, z, sum))
near(tau_of(y / orders ~ z, users), unname(diff(ratios)))
near(tau_of(users, "y/orders", "z"), unname(diff(ratios)))
near(tau_of(I(y / orders) ~ z, users), unname(coef(lm(y / orders ~ z, users))["z"]))

users$user <- seq_along(y) %% 100
near(tau_of(y / rows ~ z, users, unit = "user"), difference)
largest <- aggregate(y ~ user + z, users, max)
near(tau_of(y ~ z, users, unit = "user", aggregate = c(y = "max")), tau_of(y ~ z, largest))
by_outcome <- tau_of(cbind(y, orders) ~ z, users, covariates = list(y = "x"))
near(by_outcome, unname(c(coef(lm(y ~ z + x))["z"], coef(lm(orders ~ z, users))["z"])))
users$room <- paste(site, users$user)
near(means(y ~ z, users, cluster = c("site", "user"))$effects, means(y ~ z, users, cluster = "room")$effects)
