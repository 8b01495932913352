\name{analyze}
\alias{analyze}
\title{Analyse an Experiment}
\description{
  Compares every arm of a table with its control arm. Call it as \code{analyze(formula, data)} or
  with the names of the columns.
}
\usage{
analyze(data, outcome, arm, control = NULL, ..., covariates = NULL,
  planned_split = NULL, report = NULL, formula = NULL)
}
\arguments{
  \item{data}{A data frame, a named list of columns, or the path of a file.}
  \item{outcome, arm}{The names of the outcome columns and of the arm column.}
  \item{formula}{\code{outcome ~ arm + covariates}, in place of \code{outcome}, \code{arm} and
    \code{covariates}. It needs no name if it stands right before or after \code{data}.}
  \item{control}{The control arm's label. By default it is 0, \code{FALSE} or \code{"control"}, or
    else a factor's first level.}
  \item{covariates}{Names of columns measured before treatment, or a list of them by outcome.}
  \item{planned_split}{\code{"equal"}, or each arm's planned share under its name.}
  \item{report}{A file to write the report to: Markdown if it ends in \code{.md}, or else HTML.}
  \item{...}{Further options of \code{analyze} in the manual of partreat-py, such as
    \code{methods}, \code{unit}, \code{by}, \code{guardrails} or \code{sequential}, with a named list
    or vector for each mapping. Also \code{subset} and \code{na.action} as in \code{\link{lm}}, and
    \code{clusters}, \code{blocks} and \code{alpha} as in \pkg{estimatr}.}
}
\details{
  The first term on the right of the formula is the arm, and any others are covariates. Terms may be
  expressions, but not interactions. \code{cbind(a, b)} gives several outcomes, and
  \code{cbind(a, size = log(b))} names one, unless it is a ratio of sums or comes from a file.
  \code{revenue / orders} is the ratio of the two sums, and \code{I(revenue / orders)} the mean of
  each row's ratio. Other arithmetic that divides by a column, such as
  \code{(revenue - refunds) / orders}, could mean either and is refused outside \code{I()}.

  \code{clusters}, \code{blocks}, \code{unit}, \code{count} and \code{by} take a bare name, an
  expression in the columns, or names in quotes. A row that lacks a covariate is kept, with the gap
  filled, unless \code{na.action = na.omit}. As in \code{lm}, that drops a row with a gap in any column that
  is named, also of a guardrail or a segment. A row that lacks the outcome is always left out and counted.

  A factor's first level gives way to one whose label has the word control, ctrl, placebo, baseline,
  holdout or untreated, and a message says so. If the labels leave doubt, as when only the first is called treatment or
  test, you are asked to name the control.
}
\section{Differences from estimatr}{
  The mean has the estimate and error of \code{difference_in_means}, but a small arm that is skewed
  or has few clusters gets a wider interval. With covariates, independent rows get the estimate and
  HC2 error of \code{lm_robust}; with clusters or blocks the slopes are Lin's, shrunk toward zero.
}
\value{
  A list with the fields of the Python result's \code{to_dict()}. \code{effects} is a data frame of
  the answers, \code{results} of every method, \code{segments} of the effects within each segment,
  and \code{diagnostics} of the findings. It has \link[=partreatpy-methods]{R's usual methods}.
}
\examples{
users <- data.frame(
  variant = factor(c("old", "new"), levels = c("old", "new")),
  spend = rlnorm(4000) * c(1, 1.2)
)
analysis <- analyze(spend ~ variant, users, methods = "tail")
analysis
confint(analysis, level = 0.9)
update(analysis, log(spend) ~ .)
}
