# Pictures of the results, in base graphics.

# Start a plot, with the user's graphical parameters in place of ours.
start_plot <- function(defaults, ...) do.call(graphics::plot, utils::modifyList(defaults, list(...)))

# A point and an interval for each row of a table; an open end runs to the edge.
plot_intervals <- function(table, labels, title, level, ...) {
  ends <- range(0, table$tau, table$ci_low, table$ci_high, finite = TRUE)
  heights <- rev(seq_along(labels))
  margins <- graphics::par("mai")
  margins[2] <- max(graphics::strwidth(labels, "inches")) + 0.4
  before <- graphics::par(mai = margins)
  on.exit(graphics::par(before))
  start_plot(list(
    x = table$tau, y = heights, xlim = ends, ylim = c(0.5, length(labels) + 0.5), pch = 19, yaxt = "n",
    main = title, xlab = sprintf("Effect, with its %g%% interval", 100 * level), ylab = ""
  ), ...)
  edges <- graphics::par("usr")
  graphics::segments(pmax(table$ci_low, edges[1]), heights, pmin(table$ci_high, edges[2]), heights)
  graphics::axis(2, heights, labels, las = 1)
  graphics::abline(v = 0, lty = 3)
}

plot.partreat_estimate <- function(x, ...) {
  fields <- c("tau", "ci_low", "ci_high")
  table <- rbind(as.data.frame(x)[fields], as.data.frame(x$difference_in_means[fields]))
  plot_intervals(table, c(x$method, "difference in means"), "", own_level(x), ...)
  invisible(x)
}

# A panel per outcome, since outcomes differ in their units.
plot.partreat_analysis <- function(x, ...) {
  outcomes <- unique(x$effects$outcome)
  if (length(outcomes) > 1) {
    before <- graphics::par(mfrow = grDevices::n2mfrow(min(length(outcomes), 6)))
    on.exit(graphics::par(before))
  }
  for (outcome in outcomes) {
    table <- x$effects[x$effects$outcome == outcome, ]
    is_capped <- outcome %in% unlist(lapply(x$caps, `[[`, "column"))
    title <- sprintf("%s%s, against %s", if (is_capped) "capped " else "", outcome, table$control[1])
    plot_intervals(table, table$treated, title, own_level(x), ...)
  }
  invisible(x)
}

plot.partreat_quantiles <- function(x, ...) {
  table <- as.data.frame(x)[order(x$u), ]
  start_plot(list(
    x = table$u, y = table$effect, type = "n", ylim = range(0, table$low, table$high, finite = TRUE),
    xlab = "Quantile", ylab = sprintf("Effect, with its %g%% band", 100 * own_level(x))
  ), ...)
  graphics::polygon(c(table$u, rev(table$u)), c(table$low, rev(table$high)), col = "grey85", border = "grey85")
  graphics::lines(table$u, table$effect, type = "o", pch = 19)
  graphics::abline(h = 0, lty = 3)
  invisible(x)
}

plot.partreat_test <- function(x, ...) {
  draws <- x$null_distribution[is.finite(x$null_distribution)]
  bars <- graphics::hist(draws, plot = FALSE)
  start_plot(list(
    x = bars, xlim = range(bars$breaks, x$statistic), main = "",
    xlab = "Effect under reassignment; the line is the real one"
  ), ...)
  graphics::abline(v = x$statistic, lwd = 2)
  invisible(x)
}

# What a plan solves for, against what varies; for one plan, the power against the size.
plot.partreat_power <- function(x, ...) {
  plans <- x
  if (is.null(attr(x, "varied"))) {
    arguments <- attr(x, "request")$arguments
    sizes <- unique(ceiling(max(as.data.frame(x)$n) * c(0.1, 0.25, 0.5, 0.75, 1, 1.5)))
    if (x$solved_for == "effect") arguments$effect <- summary(x)$table$effect[1]
    arguments[c("power", "n")] <- list(NULL, pmax(sizes, 10))
    plans <- suppressWarnings(plans_of(arguments), "partreat_warning")
  }
  given <- sub("lift", "effect", names(Filter(Negate(is.null), attr(plans, "request")$arguments)))
  axes <- c(sub("lift", "effect", attr(plans, "varied")), setdiff(c("n", "effect", "power"), given))
  labels <- c(n = paste("Control", x$randomized), effect = "Effect", power = "Power")[axes]
  table <- as.data.frame(plans)
  table <- table[order(table[[axes[1]]]), c("method", axes)]
  start_plot(list(x = table[[2]], y = table[[3]], type = "n", xlab = labels[[1]], ylab = labels[[2]]), ...)
  curves <- split(table[axes], table$method)
  for (k in seq_along(curves)) graphics::lines(curves[[k]], type = "o", lty = k, pch = k)
  graphics::legend("right", names(curves), lty = seq_along(curves), pch = seq_along(curves), bty = "n")
  invisible(x)
}

# For each outcome, the coverage and the rejections of each method under each shape of effect.
plot.partreat_simulation <- function(x, ...) {
  before <- graphics::par(mfrow = c(1, 2))
  on.exit(graphics::par(before))
  labels <- c(coverage = "Coverage", rejections = "Rejections")
  for (table in split(x$results, x$results$outcome)) {
    cells <- lapply(table[c("method", "shape")], function(names) factor(names, unique(names)))
    for (field in names(labels)) {
      defaults <- list(x = tapply(table[[field]], cells, mean), xlim = 0:1, xlab = labels[[field]], main = table$outcome[1])
      do.call(graphics::dotchart, utils::modifyList(defaults, list(...)))
      if (field == "coverage") graphics::abline(v = x$confidence_level, lty = 2)
    }
  }
  invisible(x)
}
