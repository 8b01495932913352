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

# A slash never turns from a ratio of sums into a mean of ratios unasked.
users$orders <- 1 + seq_along(y) %% 7
near(means(y / orders ~ z, users)$effects$tau, c(diff(rowsum(y, z) / rowsum(users$orders, z))))
near(means(I(y / orders) ~ z, users)$effects$tau, unname(coef(lm(y / orders ~ z, users))["z"]))
for (model in c((y / orders) ~ z, (y - x) / orders ~ z, 100 * y / orders ~ z, y / orders / 2 ~ z, users$y / users$orders ~ z)) {
  fails(analyze(model, users), "may mean a ratio of sums")
}
cents <- 100
for (model in c(y / cents ~ z, y / 100 ~ z, y / sd(y) ~ z, 1 / orders ~ z, log1p(y / orders) ~ z)) {
  near(means(model, users)$effects$tau, unname(coef(lm(model, users))["z"]))
}

# The control is among the arms that a filter keeps, and a choice by its label is announced.
near(control_of(c("a", "b", "c"), where = list(arm = c("c", "b"))), "b")
near(control_of(c("a", "b", "c", "d"), where = list(arm = c("b", "c", "d")), pool = list(bc = c("b", "c"))), "bc")
announced <- function(levels) tryCatch(control_of(levels), message = conditionMessage)
stopifnot(startsWith(announced(c("usual", "pest control")), "'pest control' is taken as the control"))
near(announced(c("placebo", "drug")), "placebo")

# cbind names outcomes as it does in lm.
model <- cbind(size = log1p(y), x) ~ z
near(coef(means(model, users)), setNames(coef(lm(model, users))["z", ], c("size:1", "x:1")))
fails(analyze(cbind(x = y) ~ z, users), "already a column 'x'")
