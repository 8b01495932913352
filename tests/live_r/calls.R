# Calls in R's own idiom, made to parTreat and to partreatpy. Prints a verdict for each.
set.seed(1)
X <- rcauchy(300)
Y <- rcauchy(300) + 0.5
density <- parTreat::estimate_density_d_logs(X, adapt = FALSE)
calls <- expression(
  eif_additive_se(X, 0.5, n = c(small = 1000, large = 4000)),
  eif_additive_se(X, 0.5, NULL, NULL, 1000, "triweight", "sd", FALSE),
  waq(X, Y, sd = 1, ada = FALSE),
  waq(X, Y, f = dcauchy(sort(X))),
  waq(X, Y, trunc = FALSE, ret = FALSE),
  estimate_density_d_logs(X, FALSE),
  estimate_density_d_logs(X, est = FALSE, "triweight", 2),
  do.call(eif_additive, c(list(X, Y), density)),
  do.call(eif_additive_se, c(list(X, 0.3), density)),
  do.call(waq, c(list(X, Y), density)),
  eif_additive(X, Y, density$xf, density$d1_logf, sd_dat = 2),
  eif_additive(matrix(X, ncol = 2), array(Y, c(10, 10, 3))),
  waq(matrix(X, ncol = 2), ts(Y)),
  atm_diff(matrix(X, ncol = 2), matrix(Y, ncol = 3), grid = 10, max_a = 0)
)
result <- function(call, package) {
  names <- getNamespaceExports(package)
  suppressWarnings(eval(call, mget(names, asNamespace(package)), globalenv()))
}
for (call in calls) {
  verdict <- all.equal(result(call, "parTreat"), result(call, "partreatpy"), tolerance = 1e-7)
  cat(deparse1(call), "->", toString(verdict), "\n")
}
