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
    title <- sprintf("%s, against %s", outcome, table$control[1])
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
