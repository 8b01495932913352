library(partreatpy)

fails <- function(call, words) {
  message <- tryCatch(call, partreat_error = conditionMessage)
  if (!is.character(message) || !grepl(words, message, fixed = TRUE)) {
    stop("Expected an error with '", words, "', but got: ", toString(message, 300))
  }
}

near <- function(actual, expected) {
  verdict <- all.equal(actual, expected)
  if (!isTRUE(verdict)) stop(deparse1(substitute(actual)), ": ", toString(verdict))
}

quietly <- function(call) suppressWarnings(call, "partreat_warning")

labelled <- function(values, ...) structure(values, ..., class = "haven_labelled")

with_columns <- function(...) structure(list(...), class = "data.frame", row.names = seq_along(..1))

set.seed(1)
x <- rt(400, 3)
y <- round(100 * rlnorm(400))
z <- rep(0:1, 200)
site <- rep(c("a", "b", "b", "c", "c"), 80)
welch <- t.test(y[z == 1], y[z == 0])
difference <- mean(y[z == 1]) - mean(y[z == 0])

means <- function(...) quietly(analyze(..., methods = "mean"))

# Whether an analysis gives the difference in means of y by z, and Welch's test.
is_welch <- function(...) {
  effects <- means(...)$effects
  near(c(effects$tau, effects$pvalue), c(difference, welch$p.value))
}
