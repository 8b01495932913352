# The mean is Welch's test, whatever the classes of the columns.
is_welch(data.frame(y = c(as.integer(y), NA, 5L), z = c(z == 1, TRUE, NA)), "y", "z")
is_welch(data.frame(y, z = factor(z, 0:2, c("old", "n\u00e9w", "unused"))), "y", "z", control = "old")
is_welch(data.frame(y = c(y, 5), z = addNA(c(z, NA))), "y", "z")
is_welch(data.frame(y = bit64::as.integer64(c(y, NA)), z = bit64::as.integer64(c(z, 1))), "y", "z")
is_welch(data.frame(y = c(y, -1e5), z = c(z, 1)), "y", "z", missing = -1e5)
is_welch(cbind(y, z), " Y", "z")
survey <- with_columns(
  y = labelled(c(y, 99999), labels = c(refused = 99999), na_values = 99999),
  z = labelled(c(1 - z, 0), labels = c(treated = 0, control = 1))
)
is_welch(survey, "y", "z")
is_welch(survey, "y", "z", control = 1)

# In a plain list, too, a logical NA is missing.
flags <- list(y = rep(c(TRUE, FALSE, FALSE, NA, FALSE), 80), z = z)
near(unlist(means(flags, "y", "z")$effects[c("control_mean", "n_control")], use.names = FALSE), c(0.25, 160))
fails(analyze(list(y = y, z = 0:1), "y", "z"), "differ in length")

# A number finds its arm however R would print it.
is_welch(data.frame(y, z = 1e5 * (z + 1)), "y", "z", control = 1e5)
is_welch(data.frame(y, z = factor(1e5 * (z + 1))), "y", "z", control = 1e5)

# A duration keeps its unit, which the result names.
waits <- data.frame(y = as.difftime(y, units = "mins"), z)
is_welch(waits, "y", "z")
stopifnot("The unit of y is mins." %in% capture.output(means(waits, "y", "z")))
in_hours <- as.difftime(y[z == 1] / 60, units = "hours")
near(estimate(waits$y[z == 0], in_hours, method = "mean")$tau, difference)

# A date is a number as a covariate, a label as an arm, and no outcome.
days <- round(100 * x)
dated <- data.frame(y, z, days, signup = as.Date("2020-01-01") + days, day = as.Date("2020-01-01") + z)
near(means(dated, "y", "z", covariates = "signup")$effects, means(dated, "y", "z", covariates = "days")$effects)
is_welch(dated, "y", "day", control = as.Date("2020-01-01"))
fails(analyze(dated, "signup", "z"), "'signup'")

# Ids stay apart when the clocks go back, and beyond the digits of a double.
hour <- rep(0:39, each = 10)
hourly <- data.frame(y, z = hour %% 2, hour)
hourly$time <- .POSIXct(as.double(as.POSIXct("2024-11-03 05:00", "UTC")) + 3600 * hour, "America/New_York")
hourly$long <- bit64::as.integer64("9000000000000000000") + hour
by_hour <- means(hourly, "y", "z", cluster = "hour")$effects
near(means(hourly, "y", "z", cluster = "time")$effects, by_hour)
near(means(hourly, "y", "z", cluster = "long")$effects, by_hour)
is_welch(data.frame(y, z = hourly$time[1] + 3600 * z), "y", "z", control = hourly$time[1])

# Unused columns may be anything, yet they still show that rows are not units.
wide <- data.frame(y, z, bytes = as.raw(1), lists = I(as.list(y)), user_id = paste0("u", z, hour))
stopifnot("repeated_units" %in% means(wide, "y", "z")$diagnostics$code)
fails(analyze(wide, "lists", "z"), "Column 'lists' is a list")
wider <- cbind(matrix(0, 400, 40), wide, revenue = y)
stopifnot("repeated_units" %in% means(wider, "y", "z")$diagnostics$code)
long <- data.frame(y = rlnorm(120000), z = 0:1, page = c("a", "b", "c"), user_id = c(1:100000, 1:20000))
stopifnot("repeated_units" %in% means(long, "y", "z")$diagnostics$code)
is_welch(wider, "revenue", "z")
fails(analyze(wider, "revenu", "z"), "'revenue'")

# A date is not both a number and a label, and a duration is not compared with a bare number.
dated <- data.frame(y, x, z, w = rev(y), day = as.Date("2020-01-01") + seq_along(y) %% 3)
fails(analyze(y ~ z + day, dated, by = "day"), "as.numeric(day)")
fails(analyze(y ~ z + day, dated, where = list(day = dated$day[1:2])), "as.numeric(day)")
near(means(y ~ z + as.numeric(day), dated, by = "day")$segments$segment, format(sort(unique(dated$day))))
fails(estimate(as.difftime(y, units = "mins"), y), "the other has no unit")

# A named vector gives each outcome its own covariate.
slopes <- c(coef(lm(y ~ z + x, dated))[["z"]], coef(lm(w ~ z + day, dated))[["z"]])
near(means(cbind(y, w) ~ z, dated, covariates = c(y = "x", w = "day"))$effects$tau, slopes)
