# R's usual methods for the results. Every number comes from Python.

print.partreat_result <- function(x, ...) {
  cat(attr(x, "text"), "\n", sep = "")
  invisible(x)
}
