# Writes classes.RData: one outcome and one arm in several of R's classes, beside a function.
y <- c(1:60, NA)
d <- data.frame(arm = c(rep(0:1, each = 30), 1), big = bit64::as.integer64(y))
d$y <- haven::labelled_spss(c(1:60, 99999), c(refused = 99999), na_values = 99999)
d$minutes <- as.difftime(y / 60, units = "mins")
d$labelled <- haven::labelled(1 - d$arm, c(treated = 0, control = 1))
d$scaled <- scale(y, FALSE, FALSE)
d$wide <- cbind(y, y)
helper <- function(x) x + 1
save(d, helper, file = "classes.RData")
