# R's usual methods for the results. Every number comes from Python.

print.partreat_result <- function(x, details = FALSE, ...) {
  is_long <- flag(details, "details") && !is.null(attr(x, "long_text"))
  cat(attr(x, if (is_long) "long_text" else "text"), "\n", sep = "")
  invisible(x)
}

as.data.frame.partreat_analysis <- function(x, ...) x$effects

as.data.frame.partreat_simulation <- function(x, ...) x$results

as.data.frame.partreat_estimate <- function(x, ...) {
  fields <- c(
    "method", "model", "control_mean", "tau", "se", "ci_low", "ci_high", "pvalue", "lift",
    "lift_low", "lift_high", "n_control", "n_treated"
  )
  as.data.frame(lapply(unclass(x)[fields], function(value) if (is.null(value)) NA_real_ else value))
}

as.data.frame.partreat_quantiles <- function(x, ...) {
  as.data.frame(unclass(x)[c("u", "control", "effect", "se", "low", "high")])
}

as.data.frame.partreat_test <- function(x, ...) data.frame(statistic = x$statistic, pvalue = x$pvalue)

as.data.frame.partreat_power <- function(x, ...) {
  fields <- c("effect", "n", "power")
  designs <- list(unclass(x)[fields], x$tail[fields], x$difference_in_means[fields])
  methods <- c(x$method, "tail", "mean")
  tables <- Map(function(design, method) data.frame(method, design), designs, methods)
  do.call(rbind, tables[!duplicated(methods)])
}

# The effects of an analysis, an estimate or a curve of quantile effects, as one kind of table.
effect_table <- function(x) {
  table <- as.data.frame(x)
  if (inherits(x, "partreat_quantiles")) {
    return(data.frame(
      term = paste0(100 * table$u, "%"), tau = table$effect, se = table$se, ci_low = table$low,
      ci_high = table$high
    ))
  }
  cbind(term = if (inherits(x, "partreat_analysis")) contrast_names(table) else "tau", table)
}

contrast_names <- function(table) paste(table$outcome, table$treated, sep = ":")

own_level <- function(x) {
  level <- attr(x, "request")$arguments[["confidence_level"]]
  if (is.null(level)) 0.95 else level
}

# The same result at another level. Intervals may be one-sided, asymmetric or valid at every look,
# so Python must make them.
at_level <- function(x, level) {
  if (identical(level, own_level(x))) {
    return(x)
  }
  request <- attr(x, "request")
  request$arguments[["confidence_level"]] <- level
  request$arguments[["report"]] <- NULL
  again <- suppressWarnings(result_of(request$name, request$arguments, class(x)[1:2]), "partreat_warning")
  if (!isTRUE(all.equal(stats::coef(again), stats::coef(x)))) {
    refuse("The data have changed since this result was made. Run the analysis again.")
  }
  again
}

coef.partreat_effects <- function(object, ...) {
  table <- effect_table(object)
  stats::setNames(table$tau, table$term)
}

confint.partreat_effects <- function(object, parm, level = NULL, ...) {
  if (is.null(level)) level <- own_level(object)
  table <- effect_table(at_level(object, level))
  alternative <- if (is.null(object[["alternative"]])) "two-sided" else object[["alternative"]]
  shares <- switch(alternative, greater = c(1 - level, 1), less = c(0, level), (1 + c(-level, level)) / 2)
  ends <- paste(format(100 * shares, trim = TRUE, scientific = FALSE, digits = 3), "%")
  intervals <- matrix(c(table$ci_low, table$ci_high), ncol = 2, dimnames = list(table$term, ends))
  if (missing(parm)) intervals else intervals[parm, , drop = FALSE]
}

# Effects that share an arm are correlated. That is not estimated, so it is NA rather than 0.
vcov.partreat_effects <- function(object, ...) {
  table <- effect_table(object)
  variances <- matrix(NA_real_, nrow(table), nrow(table), dimnames = list(table$term, table$term))
  diag(variances) <- table$se^2
  variances
}

nobs.partreat_estimate <- function(object, ...) object$n_control + object$n_treated

nobs.partreat_analysis <- function(object, ...) {
  effects <- object$effects
  outcomes <- split(effects, factor(effects$outcome, unique(effects$outcome)))
  sizes <- vapply(outcomes, function(own) max(own$n_control) + sum(own$n_treated), 0)
  if (length(unique(sizes)) == 1) sizes[[1]] else sizes
}

summary.partreat_effects <- function(object, ...) {
  table <- effect_table(object)
  headings <- c(Estimate = "tau", "Std. Error" = "se", "p-value" = "pvalue")
  if (nrow(table) > 1) headings["Adjusted p"] <- "pvalue_adjusted"
  headings <- headings[headings %in% names(table)]
  numbers <- as.matrix(table[headings])
  dimnames(numbers) <- list(table$term, names(headings))
  coefficients <- cbind(numbers[, 1:2, drop = FALSE], stats::confint(object), numbers[, -(1:2), drop = FALSE])
  fields <- list(
    coefficients = coefficients, method = unique(table[["method"]]), segments = object[["segments"]],
    diagnostics = notes_on_answer(object[["diagnostics"]], table), guardrails = object[["guardrails"]]
  )
  structure(fields, class = "summary.partreat_effects")
}

# A summary shows the answer alone, so notes on the other methods would mislead.
notes_on_answer <- function(notes, table) {
  if (is.null(notes[["method"]])) {
    return(notes)
  }
  is_on_answer <- paste(contrast_names(notes), notes$method) %in% paste(contrast_names(table), table$method)
  notes[is.na(notes$method) | is_on_answer, ]
}

print.summary.partreat_effects <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  if (!is.null(x$method)) cat("Method: ", toString(x$method), "\n\n", sep = "")
  print(x$coefficients, digits = digits)
  if (NROW(x$segments) > 0) {
    cat("\nSegments:\n")
    shown <- c("by", "segment", "tau", "se", "pvalue_adjusted", "pvalue_segments")
    print(cbind(term = contrast_names(x$segments), x$segments[shown]), digits = digits, row.names = FALSE)
  }
  if (NROW(x$guardrails) > 0) {
    cat("\nGuardrails:\n")
    print(x$guardrails, digits = digits, row.names = FALSE)
  }
  print_notes(x$diagnostics)
  invisible(x)
}

# A plan, a simulation or a test: its advice if it has any, its table and its notes.
summary.partreat_result <- function(object, ...) {
  fields <- list(
    advice = object[["recommendations"]]$text, table = as.data.frame(object),
    diagnostics = object[["diagnostics"]]
  )
  structure(fields, class = "summary.partreat_result")
}

# The answer's rows come first, since a reader would pick the smallest size.
summary.partreat_power <- function(object, ...) {
  summarised <- NextMethod()
  table <- summarised$table
  if (!is.null(object[["lift"]])) table$lift <- table$effect / object$control_mean
  table[["if"]] <- unlist(c(object$shapes, mean = object$shapes[["difference in means"]])[table$method])
  summarised$table <- table[order(table$method != object$answer), ]
  summarised$advice <- paste0(
    "Plan by ", object$answer, "; a smaller size rests on a stronger assumption. n counts the control arm's ",
    object$randomized, ", and the test's level is ", object$alpha, "."
  )
  summarised
}

print.summary.partreat_result <- function(x, digits = max(3, getOption("digits") - 3), ...) {
  if (!is.null(x$advice)) writeLines(c(strwrap(x$advice), ""))
  print(x$table[!endsWith(names(x$table), "_se")], digits = digits, row.names = FALSE)
  print_notes(x$diagnostics)
  invisible(x)
}

print_notes <- function(notes) {
  if (NROW(notes) > 0) {
    about <- if (is.null(notes[["outcome"]])) NA else notes$outcome
    labels <- paste0(notes$code, ifelse(is.na(about), "", paste0(", ", about)))
    lines <- sprintf("%s (%s): %s", ifelse(notes$severe, "Warning", "Note"), labels, notes$message)
    writeLines(c("", strwrap(unique(lines), exdent = 2)))
  }
}

formula.partreat_analysis <- function(x, ...) attr(x, "formula")

getCall.partreat_result <- function(x, ...) attr(x, "call")

update.partreat_analysis <- function(object, formula., ...) {
  call <- stats::getCall(object)
  if (!missing(formula.)) {
    # The new formula takes the place of the columns' names.
    in_formula <- c("outcome", "arm", if (length(summands(stats::formula(object)[[3]])) > 1) "covariates")
    attr(object, "call") <- call[!names(call) %in% in_formula]
  }
  NextMethod()
}

broom_names <- c(
  tau = "estimate", se = "std.error", pvalue = "p.value", pvalue_adjusted = "adj.p.value",
  ci_low = "conf.low", ci_high = "conf.high"
)

tidy.partreat_effects <- function(x, conf.int = TRUE, conf.level = NULL, ...) {
  if (!is.null(conf.level)) x <- at_level(x, conf.level)
  table <- renamed(effect_table(x), broom_names)
  if (!flag(conf.int, "conf.int")) table[c("conf.low", "conf.high")] <- NULL
  table[union(intersect(c("term", broom_names), names(table)), names(table))]
}

tidy.partreat_result <- function(x, ...) renamed(as.data.frame(x), c(pvalue = "p.value"))

glance.partreat_effects <- function(x, ...) {
  table <- effect_table(x)
  data.frame(
    method = toString(unique(table[["method"]])), effects = nrow(table), conf.level = own_level(x),
    warnings = sum(summary(x)$diagnostics$severe %in% TRUE),
    nobs = if (is.null(table[["n_control"]])) NA else max(stats::nobs(x))
  )
}
