# Reach the Python package, and turn its results, warnings and errors into R's.

state <- new.env(parent = emptyenv())

refuse <- function(...) stop(errorCondition(paste0(...), class = "partreat_error"))

caution <- function(...) warning(warningCondition(paste0(...), class = "partreat_warning"))

bridge <- function() {
  if (is.null(state$bridge)) {
    state$bridge <- tryCatch(
      reticulate::import_from_path("partreatpy_bridge", system.file("python", package = "partreatpy")),
      error = function(cause) stop(not_installed(cause))
    )
  }
  state$bridge
}

not_installed <- function(cause) {
  config <- tryCatch(reticulate::py_config(), error = function(e) list(python = "python3"))
  # What pip installs into an environment that reticulate manages is lost with it. The package is
  # asked for by its folder, as the name alone could fetch a stranger's package from PyPI.
  install <- if (isTRUE(config$ephemeral)) {
    "With the path of its folder, run: reticulate::py_require(\"partreat-py@/path/to/partreat-py\")"
  } else {
    paste("In its folder, run:", shQuote(config$python), "-m pip install .")
  }
  lines <- c(
    paste0("The Python package partreat-py cannot be loaded (", trimws(conditionMessage(cause)), ")."),
    install,
    "Or, in a new R session, name a Python that has it: Sys.setenv(RETICULATE_PYTHON = \"/path/to/python\")",
    if (package_version(getNamespaceVersion("reticulate")) < "1.33") {
      "This reticulate is too old for Python 3.12 or later: use Python 3.11, or update it."
    }
  )
  errorCondition(paste(lines, collapse = "\n"), class = c("partreat_not_installed", "partreat_error"))
}

call_python <- function(name, arguments) {
  arguments <- Filter(Negate(is.null), arguments)
  if (is.null(names(arguments)) || !all(nzchar(names(arguments)))) {
    refuse("Name each argument that is passed through '...'.")
  }
  refuse_repeats(names(arguments), "The call")
  answer <- bridge()$call(name, Map(to_python, arguments, names(arguments)))
  for (message in answer$warnings) caution(message)
  if (!is.null(answer$error)) refuse(answer$error)
  from_python(answer$value)
}

vector_arguments <- c(
  "X", "Y", "x0", "dat", "xf", "d1_logf", "d2_logf", "fdat", "X_pop", "Y_pop", "control", "treated",
  "baseline", "denominator", "u"
)

to_python <- function(x, name) {
  if (name == "data" && is.list(x)) {
    return(frame(x, attr(x, "roles"), attr(x, "rows")))
  }
  if (name %in% vector_arguments) {
    if (is.data.frame(x) && ncol(x) == 1) x <- x[[1]]
    if (is.factor(x)) refuse(name, " is a factor. Convert it to numbers first.")
    if (is.matrix(x) && nrow(x) == 1) x <- drop(x)
    return(column(x, name = name))
  }
  option_to_python(x)
}

option_to_python <- function(x) {
  if (is.list(x)) {
    return(if (is.null(x[["partreat_kind"]])) lapply(x, option_to_python) else x)
  }
  if (!is.atomic(x) || is.null(x)) {
    return(x)
  }
  if (is.factor(x)) x <- as.character(x)
  # reticulate would make a logical NA true, and a missing text the letters NA.
  if (anyNA(x) && length(x) > 1) {
    return(unname(lapply(x, option_to_python)))
  }
  if (anyNA(x)) {
    return(NaN)
  }
  if (is.character(x) || is.logical(x)) as.vector(x) else as.double(plain_values(x))
}

from_python <- function(x) {
  if (!is.list(x)) {
    return(x)
  }
  if (identical(x[["partreat_kind"]], "numbers")) {
    values <- readBin(x$bytes, "double", length(x$bytes) / 8, endian = "little")
    return(if (length(x$shape) == 2) matrix(values, x$shape[[1]]) else values)
  }
  if (identical(x[["partreat_kind"]], "frame")) {
    return(as.data.frame(lapply(x$columns, column_from_python), check.names = FALSE))
  }
  lapply(x, from_python)
}

column_from_python <- function(cells) {
  if (length(cells) == 0) {
    return(character())
  }
  unlist(lapply(cells, function(cell) if (is.null(cell) || is.na(cell)) NA else cell))
}
