# Evaluate a design, `subset` and `na.action` in the table, as lm and estimatr do.

design_options <- c("cluster", "clusters", "strata", "blocks", "unit", "count", "by")

# The table with any computed columns, the options in Python's words, and the rows that are `kept`.
# Our own arguments begin with a dot, and follow the dots, so that no user's argument is taken for one.
table_arguments <- function(..., .name, .columns, .caller) {
  written <- as.list(substitute(list(...)))[-1]
  refuse_unused(.name, written, also = c("subset", "na.action", "method", "clusters", "blocks"))
  data <- .columns$data
  enclosure <- if (is.null(.columns$formula)) .caller else environment(.columns$formula)
  options <- .columns[c("outcome", "arm", "covariates")]
  for (k in which(names(written) != "subset")) {
    name <- names(written)[k]
    if (name %in% design_options) {
      found <- design_column(name, written[[k]], tryCatch(suppressWarnings(...elt(k)), error = identity), data, enclosure)
      data <- found$data
      options[name] <- list(found$names)
    } else {
      options[name] <- list(...elt(k))
    }
  }
  options <- renamed(python_options(options), c(method = "methods", clusters = "cluster", blocks = "strata"))
  kept <- kept_rows(data, written[["subset"]], options, enclosure)
  options[["na.action"]] <- NULL
  if (!is.null(kept)) {
    # As a filter of Python's, which counts the rows that go, and checks that both arms lose alike.
    name <- if (is.null(written[["subset"]])) "complete" else "subset"
    name <- utils::tail(make.unique(c(folded(names(data)), name)), 1)
    data[[name]] <- kept
    options[["where"]] <- with_condition(options[["where"]], name)
  }
  list(data = data, options = options, kept = kept)
}

is_names <- function(x) {
  given <- unlist(x)
  length(given) == 0 || is.character(given) || is.factor(given)
}

# The names of an option's columns. `value` is the option as the caller sees it, or the error in that.
# Names in quotes pass on as they are. A vector, a bare name or an expression becomes a column.
design_column <- function(option, term, value, data, enclosure) {
  is_text <- !inherits(value, "error") && is_names(value)
  uses_columns <- any(variables_of(term) %in% names(data))
  names_columns <- is_text && all(folded(unlist(value)) %in% folded(names(data)))
  is_per_row <- is_text && is.list(data) && length(unlist(value)) == NROW(data[[1]])
  if (is.null(value) && uses_columns) {
    caution(deparse1(term), " is NULL here, so ", option, " is not used. For the column, put its name in quotes.")
  } else if (is.name(term) && uses_columns && names_columns && !identical(value, term_name(term))) {
    caution(term, " is a variable here, so ", option, " is ", toString(value), ". For the column, put its name in quotes.")
  }
  if (names_columns || (is_text && !uses_columns && !is_per_row)) {
    return(list(data = data, names = value))
  }
  if (is_formula(value)) refuse(option, " takes names of columns, not a formula. Leave out the ~.")
  if (is.list(data) && !uses_columns && is_simple(value)) {
    # do.call() passes the values themselves, which would make a long name.
    name <- if (is.language(term)) term_name(term) else utils::tail(make.unique(c(names(data), option)), 1)
    return(list(data = replace(data, name, list(value)), names = name))
  }
  list(data = with_term(data, term, enclosure), names = term_name(term))
}

# Which rows `subset` and `na.action` keep, or NULL for all.
kept_rows <- function(data, subset, options, enclosure) {
  if (is.null(subset) && is.null(options[["na.action"]])) {
    return(NULL)
  }
  if (!is.list(data)) refuse("subset and na.action need a data frame. Read the file first, or use where.")
  rows <- subset_rows(data, subset, outcome_columns(options), enclosure)
  if (!is.null(options[["na.action"]])) rows <- complete_rows(data, rows, options)
  kept <- seq_len(NROW(data[[1]])) %in% rows
  if (!any(kept)) refuse("No row is left after subset and na.action.")
  if (!all(kept)) kept
}

# The outcomes and the guardrails, with the variables that they are computed from.
outcome_columns <- function(options) {
  outcomes <- c(unlist(options[["outcome"]]), names(options[["guardrails"]]))
  union(outcomes, unlist(lapply(outcomes, variables_in)))
}

subset_rows <- function(data, subset, outcomes, enclosure) {
  rows <- seq_len(NROW(data[[1]]))
  index <- evaluated(subset, data, enclosure)
  if (is.null(index)) {
    return(rows)
  }
  if (is.logical(index) && !length(index) %in% c(1, length(rows))) {
    refuse("subset has ", length(index), " values for ", length(rows), " rows. Give one for each row.")
  }
  if (!is.logical(index) && (!is.numeric(index) || anyDuplicated(index[which(index > 0)]))) {
    refuse("subset must be a condition, or numbers of rows without repeats. Index the table first.")
  }
  used <- intersect(variables_of(subset), outcomes)
  if (length(used) > 0) {
    caution(
      "subset uses the outcome '", used[1], "', which the treatment may change, so the rows that are ",
      "left are no longer randomized. Filter on what was known before treatment."
    )
  }
  stats::na.omit(rows[index])
}

variables_in <- function(text) tryCatch(variables_of(str2lang(text)), error = function(e) text)

complete_rows <- function(data, rows, options) {
  is_blank <- function(given) {
    unfilled <- Filter(function(name) !folded(name) %in% folded(names(options[["fill"]])), unique(unlist(given)))
    columns <- Filter(Negate(is.null), lapply(unfilled, column_named, data = data))
    matrix(vapply(columns, function(x) is.na(plain_values(x))[rows], logical(length(rows))), length(rows), length(columns))
  }
  blank <- is_blank(c(outcome_columns(options), options[c("arm", "covariates", design_options)]))
  marked <- data.frame(row = rows, value = ifelse(rowSums(blank) > 0, NA, 0))
  complete <- match.fun(options[["na.action"]])(marked)$row
  # Python leaves these out itself, and warns if one arm lacks more of them.
  outcomes <- is_blank(options[["outcome"]])
  union(complete, rows[ncol(outcomes) > 0 & rowSums(!outcomes) == 0])
}

with_condition <- function(where, name) {
  if (is.character(where) && is.null(names(where))) {
    return(c(where, paste0(name, "=TRUE")))
  }
  c(as.list(where), stats::setNames(list(TRUE), name))
}
