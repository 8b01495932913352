# Analyses and simulations of a table.

analyze <- function(data, outcome, arm, control = NULL, ..., covariates = NULL,
                    planned_split = NULL, report = NULL, formula = NULL) {
  given <- list(data = if (!missing(data)) data, outcome = if (!missing(outcome)) outcome, formula = formula)
  columns <- named_columns(given, if (!missing(arm)) arm, covariates, missing_codes(...))
  if (is.null(columns$arm)) refuse("Name the arm's column, as in analyze(spend ~ variant, data).")
  read <- table_arguments(...,
    planned_split = planned_split, report = report, .name = "analyze", .columns = columns, .caller = parent.frame()
  )
  result <- table_result("analyze", c("partreat_analysis", "partreat_effects"), read, control)
  structure(result, call = call_by_name(match.call(), given), formula = formula_of(columns, parent.frame()))
}

simulate_experiments <- function(data, outcome, lift = NULL, n = NULL, ..., arm = NULL,
                                 control = NULL, covariates = NULL, report = NULL) {
  given <- list(data = if (!missing(data)) data, outcome = if (!missing(outcome)) outcome)
  columns <- named_columns(given, arm, covariates, missing_codes(...))
  read <- table_arguments(...,
    lift = lift, n = n, report = report, .name = "simulate", .columns = columns, .caller = parent.frame()
  )
  read$options <- seeded(read$options)
  structure(table_result("simulate", "partreat_simulation", read, control), call = match.call())
}

# One option from the dots, without evaluating the others.
missing_codes <- function(..., missing = NULL) plain_text(unlist(missing))

table_result <- function(name, class, read, control) {
  data <- read$data
  arm <- column_named(data, read$options[["arm"]])
  options <- table_options(read$options, data, arm)
  if (is.null(control)) {
    options[["control_label"]] <- default_control(if (is.null(read$kept)) arm else arm[read$kept], options)
  } else if (length(control) == 1) {
    options[["control_label"]] <- as_labels(control, arm)[[1]]
  } else {
    refuse("control must be one label. To make several arms one control, use pool.")
  }
  units <- NULL
  if (is.list(data)) {
    data <- needed_columns(data, options)
    outcomes <- data[attr(data, "roles") == "number"]
    units <- unlist(lapply(outcomes, function(x) first_unit(list(x))))
  }
  result_of(name, c(list(data = data), options), class, units)
}

table_options <- function(options, data, arm) {
  if (!is_names(options[["covariates"]])) {
    refuse("covariates takes names of columns, in quotes. Add any vector to the table first.")
  }
  if (is.logical(options[["where"]]) && is.null(names(options[["where"]]))) {
    refuse("where takes conditions as text, or a named list. For a condition in R's own syntax, use subset.")
  }
  if (identical(options[["nan_policy"]], "raise")) {
    refuse("A table's rows without an outcome are always left out and counted. Leave out na.rm.")
  }
  options[["nan_policy"]] <- NULL
  # A named vector would lose its names on the way.
  for (name in c("planned_split", "aggregate", "where", "pool", "covariates", "fill", "cap", "guardrails")) {
    entries <- names(options[[name]])
    if (name %in% c("fill", "cap", "guardrails") && length(options[[name]]) > 0 && is.null(entries)) {
      refuse("Name the column of each value, as in ", name, " = c(spend = ", deparse1(options[[name]][[1]]), ").")
    }
    if (!is.null(entries)) options[[name]] <- as.list(options[[name]])
    if (!all(nzchar(entries))) refuse("Give each entry of ", name, " a name.")
    refuse_repeats(entries, name)
  }
  for (name in names(options[["where"]])) {
    options[["where"]][[name]] <- as_labels(options[["where"]][[name]], column_named(data, name))
  }
  for (name in names(options[["pool"]])) {
    options[["pool"]][[name]] <- as_labels(options[["pool"]][[name]], arm)
  }
  if (!is.null(options[["missing"]])) options[["missing"]] <- as.list(unname(plain_text(options[["missing"]])))
  options
}

# Python finds a name whatever its spaces and letter case.
folded <- function(names) tolower(trimws(gsub("[\\h\\v]+", " ", names, perl = TRUE)))

column_named <- function(data, name) {
  if (!is.list(data) || length(name) != 1) {
    return(NULL)
  }
  if (name %in% names(data)) data[[name]] else data[[match(folded(name), folded(names(data)))]]
}

# The columns that Python will read, with the role of each and the number of its rows to pack.
# They are packed only on the way, so that a result keeps no copy of them.
needed_columns <- function(data, options) {
  naming <- c("outcome", "arm", "covariates", "cluster", "strata", "unit", "count", "where", "by")
  header <- list(header = as.list(enc2utf8(names(data))))
  needs <- call_python("columns_to_read", c(header, options[names(options) %in% naming]))
  sizes <- vapply(data[needs$place], NROW, 0)
  is_named <- is.na(needs$rows)
  is_needed <- is_named | (vapply(data[needs$place], is_simple, NA) & sizes == sizes[is_named][1])
  needs <- needs[is_needed, ]
  for (name in names(data)[needs$place[needs$role == "covariate" & needs$labels]]) {
    if (is_time(data[[name]])) {
      refuse(
        "Column '", name, "' would be a number as a covariate, and a date in by or where. ",
        "Make the covariate as.numeric(", name, ")."
      )
    }
  }
  structure(data[needs$place], roles = needs$role, rows = needs$rows)
}

# Values as a list of the labels that they have in a column once it is packed.
as_labels <- function(values, column) {
  if (inherits(values, "POSIXt") && inherits(column, "POSIXt")) {
    values <- .POSIXct(plain_values(values), attr(column, "tzone")[1])
  }
  if (is_time(values)) values <- time_text(values)
  if (inherits(values, "integer64")) values <- bit64::as.character.integer64(values)
  if (is.factor(values)) values <- as.character(values)
  labels <- value_labels(column)
  lapply(unname(as.list(values)), function(value) {
    if (is.numeric(value) && value %in% labels) {
      names(labels)[match(value, labels)]
    } else if (is.numeric(value) && as.character(value) %in% levels(column)) {
      as.character(value)
    } else if (is.numeric(value) && isTRUE(value %% 1 == 0)) {
      plain_text(value)
    } else {
      value
    }
  })
}
