# Read `outcome ~ arm + covariates`.

is_formula <- function(x) inherits(x, "formula")

# The table and the names of its columns. A formula may stand before or after the table.
named_columns <- function(given, arm, covariates, codes) {
  data <- given$data
  outcome <- given$outcome
  given <- Filter(Negate(is.null), given)
  formula <- Find(is_formula, given)
  if (!is.null(formula)) {
    rest <- Filter(Negate(is_formula), given)
    if (!is.null(arm) || length(rest) > 1 || length(given) > 2) {
      refuse("The formula names the outcome and the arm. Give the other options by name, as control = .")
    }
    if (length(rest) == 0 && length(codes) > 0 && has_computed_terms(formula)) {
      caution("The formula's terms are computed before the codes in missing are left out. Pass its columns as data.")
    }
    return(formula_columns(formula, if (length(rest) == 1) as_columns(rest[[1]], codes), covariates))
  }
  if (is.null(data) || !is.character(unlist(outcome))) {
    refuse("Give a table and the outcome's name in quotes, or a formula such as spend ~ variant.")
  }
  list(data = as_columns(data, codes), outcome = outcome, arm = arm, covariates = covariates)
}

# A named list of columns, or a path as it is.
as_columns <- function(data, codes) {
  if (is.matrix(data)) data <- as.data.frame(data)
  if (is.character(data) && length(data) == 1) {
    return(data)
  }
  if (!is.list(data) || is.null(names(data))) {
    refuse("data must be a data frame, a named list of columns, or the path of a file.")
  }
  lapply(as.list(data), without_codes, codes)
}

# Python knows the codes for missing values too, but computed terms and subset come before it.
without_codes <- function(x, codes) {
  if (length(codes) == 0 || !is_simple(x) || is_time(x)) {
    return(x)
  }
  is_code <- if (is.character(x) || is.factor(x)) {
    folded(as.character(x)) %in% folded(codes)
  } else {
    plain_values(x) %in% stats::na.omit(suppressWarnings(as.numeric(codes)))
  }
  if (!is.logical(x)) x[is_code] <- NA
  x
}

has_computed_terms <- function(formula) {
  !all(all.names(formula) %in% c(all.vars(formula), "~", "+", "/", "$", "cbind"))
}

formula_columns <- function(formula, data, covariates) {
  if (length(formula) != 3) refuse("The formula has no outcome. Write it as spend ~ variant.")
  left <- formula[[2]]
  outcomes <- if (is_call(left, "cbind")) as.list(left)[-1] else list(left)
  # `spend ~ 1` has no arm, which suits a simulation.
  right <- if (!identical(formula[[3]], 1)) summands(formula[[3]])
  parts <- lapply(outcomes, outcome_parts, data, environment(formula))
  for (term in c(unlist(parts), right)) {
    data <- with_term(data, term, environment(formula))
  }
  outcome <- unname(mapply(outcome_name, outcomes, parts))
  # As in lm, cbind(a = y) names an outcome. A ratio or a file's column is found by its own name.
  for (k in which(nzchar(names(outcomes)) & names(outcomes) != outcome & outcome %in% names(data))) {
    name <- names(outcomes)[k]
    if (name %in% names(data)) refuse("There is already a column '", name, "'. Give the outcome another name.")
    data[[name]] <- data[[outcome[k]]]
    outcome[k] <- name
  }
  more <- character()
  for (name in vapply(right[-1], term_name, "")) {
    own <- matrix_columns(if (is.list(data)) data[[name]], name)
    if (length(own) > 0) data[names(own)] <- own
    more <- c(more, if (length(own) > 0) names(own) else name)
  }
  if (length(more) > 0 && !is.null(covariates)) {
    refuse("Name the covariates either in the formula or in covariates, not in both.")
  }
  list(
    data = data,
    outcome = outcome,
    arm = if (length(right) > 0) term_name(right[[1]]),
    covariates = if (length(more) > 0) more else covariates,
    formula = formula
  )
}

# A term such as poly(age, 2) is a matrix, and each of its columns a covariate.
matrix_columns <- function(values, name) {
  if (is.matrix(values) && ncol(values) > 1) {
    places <- seq_len(ncol(values))
    stats::setNames(lapply(places, function(k) values[, k]), paste0(name, places))
  }
}

# A formula that names the columns of the call, with its covariates however they were given.
formula_of <- function(columns, enclosure) {
  shared <- if (is.null(names(columns$covariates))) as.character(unlist(columns$covariates))
  with_shared <- function(arm) Reduce(function(a, b) call("+", a, b), lapply(shared, as.name), arm)
  formula <- columns$formula
  if (!is.null(formula)) {
    if (!is_call(formula[[3]], "+")) formula[[3]] <- with_shared(formula[[3]])
    return(formula)
  }
  outcomes <- lapply(unlist(columns$outcome), as.name)
  left <- if (length(outcomes) == 1) outcomes[[1]] else as.call(c(quote(cbind), unname(outcomes)))
  stats::as.formula(call("~", left, with_shared(as.name(columns$arm))), enclosure)
}

# The call with its formula and its table under their own names, where update() looks for them.
call_by_name <- function(call, given) {
  given <- Filter(Negate(is.null), given)
  is_model <- vapply(given, is_formula, NA)
  if (any(is_model)) names(call)[match(names(given), names(call))] <- ifelse(is_model, "formula", "data")
  call
}

is_call <- function(term, names) is.call(term) && deparse1(term[[1]]) %in% names

# As all.vars, but d$x is one variable, and says nothing of a column x.
variables_of <- function(term) {
  if (is.name(term) || is_call(term, "$")) {
    return(term_name(term))
  }
  if (is.call(term)) unlist(lapply(as.list(term)[-1], variables_of))
}

term_name <- function(term) if (is.name(term)) as.character(term) else deparse1(term)

# The terms whose columns an outcome needs. Two columns with a slash are a ratio of sums, which
# Python computes from both.
outcome_parts <- function(term, data, enclosure) {
  if (!divides_columns(term, data, enclosure)) {
    return(list(term))
  }
  if (!is_ratio(term)) {
    refuse(
      deparse1(term), " may mean a ratio of sums or the mean of each row's ratio. For the first, ",
      "divide two columns by name, as in revenue / orders. For the second, wrap it in I()."
    )
  }
  if (is_rows(term[[3]])) list(term[[2]]) else list(term[[2]], term[[3]])
}

outcome_name <- function(term, parts) {
  if (identical(parts, list(term))) term_name(term) else paste(term_name(term[[2]]), term_name(term[[3]]), sep = "/")
}

is_ratio <- function(term) is_call(term, "/") && is.name(term[[2]]) && is.name(term[[3]])

# `rows` counts a unit's rows, and is no column.
is_rows <- function(term) identical(term, quote(rows))

# Whether arithmetic outside any function divides a value per row by another.
divides_columns <- function(term, data, enclosure) {
  if (!is_call(term, c("(", "+", "-", "*", "/"))) {
    return(FALSE)
  }
  operands <- as.list(term)[-1]
  (is_call(term, "/") && !any(vapply(operands, is_constant, NA, data, enclosure))) ||
    any(vapply(operands, divides_columns, NA, data, enclosure))
}

is_constant <- function(term, data, enclosure) {
  if (is.character(data) || is_rows(term)) {
    return(is.numeric(term))
  }
  length(with_term(data, term, enclosure)[[term_name(term)]]) == 1
}

summands <- function(term) {
  if (is_call(term, "+") && length(term) == 3) {
    return(c(summands(term[[2]]), summands(term[[3]])))
  }
  is_operator <- is_call(term, c("+", "-", "*", ":", "/", "^", "|", "%in%", "(", "offset"))
  if (is_operator || identical(term, quote(.)) || !is.language(term)) {
    refuse(
      "The formula cannot hold ", deparse1(term), ". Write outcome ~ arm + covariates, and ",
      "name strata, cluster and by as options. Without an arm, write outcome ~ 1 and pass covariates."
    )
  }
  list(term)
}

# The table with a column for the term, which is computed as `lm` would compute it.
with_term <- function(data, term, enclosure) {
  if (is.character(data) && !is.name(term)) {
    refuse("With a file, the formula can only name columns. Read the file first to use ", deparse1(term), ".")
  }
  if (is.character(data) || (is.name(term) && term_name(term) %in% names(data))) {
    return(data)
  }
  values <- tryCatch(evaluated(term, data, enclosure), error = identity)
  if (is.name(term) && !is.null(data) && (inherits(values, "error") || is.function(values))) {
    # Python says which column may be meant.
    return(data)
  }
  if (inherits(values, "error")) stop(values)
  replace(as.list(data), term_name(term), list(values))
}

evaluated <- function(term, data, enclosure) {
  # Without this, a function would compute with the codes that haven declares missing.
  inputs <- lapply(data[intersect(all.vars(term), names(data))], function(x) {
    if (any(c("na_values", "na_range") %in% names(attributes(x)))) plain_values(x) else x
  })
  tryCatch(eval(term, inputs, enclosure), error = function(cause) {
    refuse("Cannot compute ", deparse1(term), ": ", conditionMessage(cause))
  })
}
