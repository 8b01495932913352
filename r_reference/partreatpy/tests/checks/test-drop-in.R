# The results are R's own lists, vectors and matrices.
near(eif_additive(x, x + 2, calc_se = FALSE), list(tau = 2))
near(names(waq(x, x + 2)), c("tau", "se", "w"))
near(dim(estimate_density_sorted(sort(x)[1:5], sort(x))), c(5, 3))
near(dim(estimate_density_d_logs(x, estDerivs = FALSE)$f), c(400, 1))
near(eif_additive_se(x, 0.5), eif_additive(x, x + 2)$se)
near(log_to_level(list(tau = 0, se = 0.1), 1:2, 2:3)$se_level, 0.2)
near(waq(1:100, 2 * (1:100)), waq(as.double(1:100), matrix(2 * (1:100))))

# Missing values and factors are never numbers.
fails(waq(c(1:99, NA), 1:100), "1 missing")
fails(waq(c(TRUE, FALSE, NA), 1:100), "1 missing")
fails(waq(list(TRUE, FALSE, NA), 1:100), "X is a list")
fails(waq(factor(1:100), 1:100), "factor")
fails(waq(numeric(), 1:100), "empty")
fails(waq(x, x, adpat = FALSE), "adapt")
warned <- tryCatch(atm_diff(x + 100, x + 101), partreat_warning = function(w) TRUE)
stopifnot(isTRUE(warned))

# Arguments are matched as R matches them.
near(eif_additive_se(1:3, 0.5, d2_logf = rep(-1, 3), n = c(a = 100, b = 400)), c(a = 0.2, b = 0.1))
near(eif_additive_se(x, 0.5, sd = 3), eif_additive_se(x, 0.5, sd_dat = 3))
stopifnot(eif_additive_se(x, 0.5, sd = 3) != eif_additive_se(x, 0.5))
near(eif_additive_se(x, 0.5, NULL, NULL, NULL, "triweight", 3), eif_additive_se(x, 0.5, sd_dat = 3))
near(names(estimate_density_d_logs(x, FALSE)), c("xf", "f"))
density <- estimate_density_d_logs(x, adapt = FALSE)
near(do.call(eif_additive, c(list(x, 2 * x + 1), density)), eif_additive(x, 2 * x + 1, adapt = FALSE))
near(do.call(waq, c(list(x, 2 * x + 1), density)), waq(x, 2 * x + 1, adapt = FALSE))
near(waq(matrix(x, ncol = 2), matrix(2 * x, ncol = 4)), waq(x, 2 * x))
