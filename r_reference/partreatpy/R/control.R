# Choose the control arm among a factor's levels.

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
  if (is.character(where) && is.null(names(where))) pooled <- pooled[passes_text(pooled, where, options[["arm"]])]
  unique(pooled)
}

# Which labels pass the conditions on the arm's column, such as "variant!=old".
passes_text <- function(labels, conditions, arm) {
  own <- conditions[folded(sub("!?=.*", "", conditions)) == folded(arm)]
  values <- folded(sub("^[^=]*=", "", own))
  is_excluded <- grepl("^[^=]*!=", own)
  !folded(labels) %in% values[is_excluded] & (all(is_excluded) | folded(labels) %in% values[!is_excluded])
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
