# Estimates, tests and plans from vectors.

# Call a Python function, and keep the request, since some methods must ask again.
result_of <- function(name, arguments, class, units = NULL) {
  fields <- call_python(name, arguments)
  with_units <- function(text) {
    if (!is.null(text)) paste(c(text, sprintf("The unit of %s is %s.", names(units), units)), collapse = "\n")
  }
  structure(
    fields[!names(fields) %in% c("text", "long_text")],
    text = with_units(fields[["text"]]), long_text = with_units(fields[["long_text"]]),
    request = list(name = name, arguments = arguments),
    class = c(class, "partreat_result")
  )
}

two_arms <- function(name, class, control, treated, options, covariates = NULL, clusters, strata) {
  if (is_formula(control)) refuse(name, " compares two vectors. For a formula, use analyze.")
  arms <- list(control = control, treated = treated)
  if (inherits(control, "difftime") != inherits(treated, "difftime")) {
    refuse("One arm is a duration, but the other has no unit. Give both as numbers or as durations.")
  }
  sizes <- vapply(arms, function(x) if (is.data.frame(x)) nrow(x) else length(x), 0)
  design <- list(
    covariates = pair(covariates, "covariates", sizes, covariate_frame),
    clusters = pair(clusters, "clusters", sizes, id_column),
    strata = pair(strata, "strata", sizes, id_column)
  )
  result_of(name, c(in_one_unit(arms), options, design), class, c("the outcome" = first_unit(arms)))
}

estimate <- function(control, treated, ..., covariates = NULL, clusters = NULL, strata = NULL) {
  options <- vector_options(..., .name = "estimate")
  if (isTRUE(options[["split"]] != 0) || identical(options[["se"]], "bootstrap")) {
    options <- seeded(options)
  }
  class <- c("partreat_estimate", "partreat_effects")
  two_arms("estimate", class, control, treated, options, covariates, clusters, strata)
}

quantile_effects <- function(control, treated, u = NULL, ..., clusters = NULL, strata = NULL) {
  options <- vector_options(u = u, ..., .name = "quantile_effects")
  class <- c("partreat_quantiles", "partreat_effects")
  two_arms("quantile_effects", class, control, treated, options, NULL, clusters, strata)
}

randomization_test <- function(control, treated, ..., clusters = NULL, strata = NULL) {
  options <- seeded(vector_options(..., .name = "randomization_test"))
  two_arms("randomization_test", "partreat_test", control, treated, options, NULL, clusters, strata)
}

plan_power <- function(baseline, effect = NULL, n = NULL, power = NULL, ..., covariates = NULL,
                       clusters = NULL, strata = NULL) {
  amounts <- list(baseline = baseline, effect = effect)
  if (inherits(effect, "difftime") && !inherits(baseline, "difftime")) {
    refuse("effect is a duration, but baseline has no unit. Give both as numbers or as durations.")
  }
  design <- list(
    covariates = if (!is.null(covariates)) covariate_frame(covariates),
    clusters = if (!is.null(clusters)) id_column(clusters),
    strata = if (!is.null(strata)) id_column(strata)
  )
  arguments <- c(in_one_unit(amounts), vector_options(n = n, power = power, ..., .name = "power"), design)
  structure(plans_of(arguments, c("the outcome" = first_unit(amounts))), call = match.call())
}

# One plan, or as in power.t.test one for each value of a vector, with vectors for their numbers.
plans_of <- function(arguments, units = NULL) {
  given <- arguments[intersect(c("n", "effect", "lift", "power"), names(arguments))]
  varied <- names(given)[lengths(given) > 1]
  if (length(varied) == 0) {
    return(result_of("power", arguments, "partreat_power", units))
  }
  if (length(varied) > 1) refuse(toString(varied), " each have several values. Vary one at a time.")
  plans <- lapply(seq_along(given[[varied]]), function(k) {
    plans_of(replace(arguments, varied, list(given[[varied]][k])), units)
  })
  joined <- plans[[1]]
  for (path in c("lift", "n", "effect", "power", plan_paths("tail"), plan_paths("difference_in_means"))) {
    joined[[path]] <- unlist(lapply(plans, `[[`, path))
  }
  joined$diagnostics <- unique(do.call(rbind, lapply(plans, `[[`, "diagnostics")))
  text <- paste(utils::capture.output(summary(joined)), collapse = "\n")
  structure(joined, text = text, varied = varied, request = list(name = "power", arguments = arguments))
}

plan_paths <- function(method) lapply(c("n", "effect", "power"), function(field) c(method, field))
