# Analyses and simulations of a table.

analyze <- function(data, outcome, arm, control = NULL, ..., covariates = NULL,
                    planned_split = NULL, report = NULL, formula = NULL) {
  columns <- named_columns(
    if (!missing(data)) data, if (!missing(outcome)) outcome, if (!missing(arm)) arm, covariates, formula
  )
  if (is.null(columns$arm)) refuse("Name the arm's column, as in analyze(spend ~ variant, data).")
  options <- python_options(planned_split = planned_split, report = report, ...)
  table_result("analyze", c("partreat_analysis", "partreat_effects"), columns, control, options)
}

simulate_experiments <- function(data, outcome, lift = NULL, n = NULL, ..., arm = NULL,
                                 control = NULL, covariates = NULL, report = NULL) {
  columns <- named_columns(if (!missing(data)) data, if (!missing(outcome)) outcome, arm, covariates)
  options <- seeded(python_options(lift = lift, n = n, report = report, ...))
  table_result("simulate", "partreat_simulation", columns, control, options)
}

table_result <- function(name, class, columns, control, options) {
  data <- columns$data
  arm <- column_named(data, columns$arm)
  options <- table_options(c(columns[c("outcome", "arm", "covariates")], options), data, arm)
  if (is.null(control)) {
    options[["control_label"]] <- default_control(arm, options)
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
  options <- renamed(options, c(method = "methods", clusters = "cluster"))
  for (name in c("covariates", "cluster", "strata", "unit", "count", "by")) {
    given <- unlist(options[[name]])
    if (length(given) > 0 && !is.character(given) && !is.factor(given)) {
      refuse(name, " takes names of columns, in quotes. Add any vector to the table first.")
    }
  }
  if (identical(options[["nan_policy"]], "raise")) {
    refuse("A table's rows without an outcome are always left out and counted. Leave out na.rm.")
  }
  options[["nan_policy"]] <- NULL
  # A named vector would lose its names on the way.
  for (name in c("planned_split", "aggregate", "where", "pool", "covariates")) {
    entries <- names(options[[name]])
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
  labelling <- folded(c(names(options[["where"]]), unlist(options[["by"]])))
  for (name in names(data)[needs$place[needs$role == "covariate"]]) {
    if (is_time(data[[name]]) && folded(name) %in% labelling) {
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

# The levels of an arm that are left once missing, where and pool have been applied.
arms_left <- function(arm, options) {
  labels <- levels(arm)[tabulate(arm, nlevels(arm)) > 0]
  labels <- labels[!is.na(labels) & !folded(labels) %in% c("", folded(unlist(options[["missing"]])))]
  pooled <- labels
  for (name in names(options[["pool"]])) {
    pooled[folded(labels) %in% folded(unlist(options[["pool"]][[name]]))] <- name
  }
  where <- options[["where"]]
  kept <- folded(unlist(where[folded(names(where)) == folded(options[["arm"]])]))
  if (length(kept) > 0) pooled <- pooled[folded(labels) %in% kept | folded(pooled) %in% kept]
  unique(pooled)
}

# A factor's first level, unless the labels say otherwise. NULL leaves the choice to Python, which
# takes 0, false or "control", and otherwise asks.
default_control <- function(arm, options) {
  labels <- if (is.factor(arm)) arms_left(arm, options)
  words <- gsub("_", " ", folded(labels))
  is_binary <- setequal(words, c("0", "1")) || setequal(words, c("false", "true"))
  if (length(labels) == 0 || is_binary || "control" %in% words) {
    return(NULL)
  }
  says_control <- grepl("\\b(control|ctrl|placebo|baseline|holdout|untreated)\\b", words)
  if (says_control[1]) {
    return(labels[1])
  }
  if (sum(says_control) == 1) {
    message(
      "'", labels[says_control], "' is taken as the control for its label, not the first level, '",
      labels[1], "'. Pass control to choose."
    )
    return(labels[says_control])
  }
  says_treated <- grepl("^(treat|test\\b)", words)
  is_in_doubt <- any(says_control) || (says_treated[1] && !all(says_treated))
  if (!is_in_doubt) labels[1]
}
