# Turn options as R users write them into those of the Python package.

python_names <- c(
  conf.level = "confidence_level", sig.level = "alpha", p.adjust.method = "correction"
)
alternatives <- c(two.sided = "two-sided", greater = "greater", less = "less")
corrections <- c(BH = "fdr_bh", fdr = "fdr_bh", BY = "fdr_by")

renamed <- function(options, new_names) {
  for (old in intersect(names(new_names), names(options))) {
    new <- new_names[[old]]
    if (new %in% names(options)) refuse(old, " and ", new, " are the same option. Give only one.")
    names(options)[names(options) == old] <- new
  }
  options
}

# The entry of `spellings` whose name is, or begins with, the value. Python judges any other value.
respelled <- function(value, spellings) {
  place <- if (is.character(value) && length(value) == 1) pmatch(value, names(spellings)) else NA
  if (is.na(place)) value else spellings[[place]]
}

# Python would keep only the last value of a name.
refuse_repeats <- function(names, owner) {
  repeated <- names[duplicated(names)]
  if (length(repeated) > 0) {
    refuse(owner, " names '", repeated[1], "' twice. Name it once, and join several values with c().")
  }
}

flag <- function(value, name) {
  if (!isTRUE(value) && !isFALSE(value)) refuse(name, " must be TRUE or FALSE.")
  value
}

# What users of lm and estimatr may mean by an argument that has another name here.
counterparts <- c(
  weights = "For rows that each stand for several units, use count in analyze(). Sampling weights are not supported.",
  fixed_effects = "Use blocks if units were randomized within them, and otherwise covariates.",
  se_type = "The errors follow from clusters and blocks; estimate() also takes se.",
  condition1 = "Did you mean control?",
  level = "Did you mean conf.level?",
  blocks = "Did you mean strata?",
  nsim = "Did you mean draws?",
  seed = "Call set.seed(), or pass rng.",
  delta = "Did you mean effect?"
)

# Stop at an unknown argument before it is evaluated, since it may name a column.
refuse_unused <- function(name, written, also = NULL) {
  if (length(written) > 0 && (is.null(names(written)) || !all(nzchar(names(written))))) {
    refuse("Name each argument that is passed through '...'.")
  }
  refuse_repeats(names(written), "The call")
  known <- c(unlist(bridge()$options_of(name)), also)
  if ("confidence_level" %in% known) known <- c(known, "alpha")
  known <- c(known, names(python_names)[python_names %in% known], "na.rm")
  for (argument in setdiff(names(Filter(Negate(is.null), written)), known)) {
    advice <- counterparts[pmatch(argument, names(counterparts))]
    distance <- utils::adist(argument, known)
    if (min(distance) <= nchar(argument) / 3) advice <- paste0("Did you mean ", known[which.min(distance)], "?")
    if (is.na(advice)) advice <- paste0("The options are ", toString(sort(unique(known))), ".")
    refuse("unused argument (", argument, " = ", deparse(written[[argument]], nlines = 1), "). ", advice)
  }
}

# The options of a function of vectors.
vector_options <- function(..., .name) {
  refuse_unused(.name, as.list(substitute(list(...)))[-1], also = "na.action")
  options <- list(...)
  if (!is.null(options[["na.action"]])) {
    # What the action makes of one missing value tells whether it omits them, as na.rm does.
    left <- tryCatch(match.fun(options[["na.action"]])(NA_real_), error = function(e) NA)
    options[["na.action"]] <- length(left) == 0
  }
  python_options(renamed(options, c(na.action = "na.rm")), has_alpha = .name == "power")
}

python_options <- function(options, has_alpha = FALSE) {
  options <- renamed(Filter(Negate(is.null), options), python_names)
  if (!has_alpha && !is.null(options[["alpha"]])) {
    alpha <- options[["alpha"]]
    if (!is.numeric(alpha) || !isTRUE(alpha > 0 & alpha < 1)) refuse("alpha must be a number between 0 and 1.")
    options[["alpha"]] <- 1 - alpha
    options <- renamed(options, c(alpha = "confidence_level"))
  }
  if (identical(options[["alternative"]], "one.sided")) refuse("Say which side: alternative = \"greater\" or \"less\".")
  options[["alternative"]] <- respelled(options[["alternative"]], alternatives)
  options[["correction"]] <- respelled(options[["correction"]], corrections)
  if (!is.null(options[["na.rm"]])) {
    options[["na.rm"]] <- if (flag(options[["na.rm"]], "na.rm")) "omit" else "raise"
  }
  renamed(options, c(na.rm = "nan_policy"))
}

# Take the seed from R's stream, so that set.seed() governs a call that draws random numbers.
seeded <- function(options) {
  if (is.null(options[["rng"]])) options[["rng"]] <- sample.int(.Machine$integer.max, 1)
  options
}

# The unit of the first duration among the arguments, or NULL.
first_unit <- function(arguments) {
  first <- Find(function(x) inherits(x, "difftime"), arguments)
  if (!is.null(first)) units(first)
}

in_one_unit <- function(arguments) {
  unit <- first_unit(arguments)
  lapply(arguments, function(x) if (inherits(x, "difftime")) `units<-`(x, unit) else x)
}

# The places of the control and of the treated arm in a list of two, whose arms have `sizes` rows.
pair_order <- function(given, name, sizes) {
  labels <- tolower(names(given))
  is_control <- labels == "control"
  is_treated <- labels %in% c("treated", "treatment")
  rows <- vapply(given, function(x) NROW(if (is_simple(x) || !is.null(dim(x))) x else x[[1]]), 0)
  if (!any(nzchar(labels))) {
    1:2
  } else if (sum(is_control) == 1) {
    order(!is_control)
  } else if (sum(is_treated) == 1) {
    order(is_treated)
  } else if (sizes[1] != sizes[2]) {
    if (rows[1] == sizes[1]) 1:2 else 2:1
  } else if (setequal(labels, c("0", "1")) || setequal(labels, c("false", "true"))) {
    order(labels)
  } else {
    refuse(
      "The names of ", name, ", ", paste(sQuote(names(given), FALSE), collapse = " and "),
      ", do not say which arm is the control. Pass list(control = , treated = )."
    )
  }
}

# A list of two as the packed control and treated arm's.
pair <- function(given, name, sizes, pack) {
  if (is.null(given)) {
    return(NULL)
  }
  if (!is.list(given) || is.data.frame(given) || length(given) != 2 || any(lengths(given) == 0)) {
    refuse(name, " must be a list of two: list(control = , treated = ).")
  }
  unname(lapply(given[pair_order(given, name, sizes)], pack))
}

id_column <- function(x) column(x, "id", "An id")
