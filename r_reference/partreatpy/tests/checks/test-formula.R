users <- data.frame(y, x, z, site)
is_welch(y ~ z, users)
is_welch(y ~ z, data = users)
is_welch(users, y ~ z)
is_welch(formula = y ~ z, data = users)
is_welch(y ~ z)
file <- tempfile(fileext = ".csv")
write.csv(users, file, row.names = FALSE)
is_welch(y ~ z, file)

# Terms are computed as lm computes them.
model <- log1p(y) ~ z + site + I(x^2)
near(means(model, users)$effects$tau, unname(coef(lm(model, users))["z"]))
near(means(cbind(y, x) ~ z, users)$effects$tau, unname(coef(lm(cbind(y, x) ~ z))["z", ]))
coded <- with_columns(y = labelled(c(y, 99999), na_values = 99999), z = c(z, 0))
is_welch(abs(y) ~ z, coded)

fails(analyze(y ~ z * site, users), "cannot hold z * site")
fails(analyze(y ~ z | site, users), "cannot hold")
fails(analyze(~z, users), "no outcome")
fails(analyze(y ~ 1, users), "arm")
fails(analyze(y ~ sight, users), "no column 'sight'")
fails(analyze(y ~ z, users, "0"), "by name")
fails(analyze(log(y) ~ z, file), "only name columns")

# A factor's first level is the control, unless the labels say otherwise.
control_of <- function(levels, ...) {
  means(y ~ arm, data.frame(y, arm = factor(rep_len(levels, 400), levels)), ...)$effects$control[1]
}
near(control_of(c("old", "new")), "old")
near(control_of(c("new", "old")), "new")
near(control_of(c("new", "old"), control = "old"), "old")
near(control_of(c("A", "Control")), "Control")
near(control_of(c("drug", "placebo")), "placebo")
near(control_of(c("Treated", "Untreated")), "Untreated")
near(control_of(c("1", "0")), "0")
near(control_of(c("", "old", "new")), "old")
fails(control_of(c("treatment", "usual care")), "not plain which arm is the control")
near(means(y ~ arm, data.frame(y, arm = factor(z + 1, 0:2, c("unused", "b", "a"))))$effects$control, "b")
fails(analyze(y ~ site, users), "not plain which arm is the control")
