\name{plan_power}
\alias{plan_power}
\alias{simulate_experiments}
\title{Plan an Experiment from Past Data}
\description{
  \code{plan_power} solves for the one of the effect, \code{n} and \code{power} that is left out.
  \code{simulate_experiments} draws mock experiments from a table, and tells how each method does
  under several shapes of effect. They call \code{power} and \code{simulate} of partreat-py, under
  names that mask nothing in \pkg{stats}.
}
\usage{
plan_power(baseline, effect = NULL, n = NULL, power = NULL, ...,
  covariates = NULL, clusters = NULL, strata = NULL)
simulate_experiments(data, outcome, lift = NULL, n = NULL, ..., arm = NULL,
  control = NULL, covariates = NULL, report = NULL)
}
\arguments{
  \item{baseline}{The outcomes of untreated units.}
  \item{effect, lift}{The average effect, in the outcome's units or as a share of its mean.
    Both functions take either.}
  \item{n, power}{The units or clusters per arm, and the chance to detect the effect.}
  \item{covariates}{For \code{plan_power} a data frame with a row per value of \code{baseline}; for
    \code{simulate_experiments} names of columns.}
  \item{clusters, strata}{An id per value of \code{baseline}.}
  \item{data, outcome, report}{As in \code{\link{analyze}}. The formula is \code{outcome ~ 1} if the
    table has no arms.}
  \item{arm, control}{If the table is a past experiment, its arm column and the arm to draw from.}
  \item{...}{Further options by name, such as \code{sig.level}, \code{denominator} or
    \code{sequential} for a plan, or \code{draws} for a simulation.}
}
\details{
  As in \code{\link{power.t.test}}, one of \code{n}, \code{effect}, \code{lift} and \code{power} may be
  a vector in \code{plan_power}. The result then has a vector for each.
}
\value{
  A list with the fields of the Python result's \code{to_dict()}. A plan's own \code{n} is that of
  \code{method}; the size for the default analysis is \code{tail$n}. \code{as.data.frame} gives a row
  per method, and for a simulation per outcome, method and shape. Both have \code{summary} and
  \code{plot}.
}
\examples{
spend <- rlnorm(2000)
plan_power(spend, effect = 0.1, power = 0.8, method = "tail")
simulate_experiments(spend ~ 1, lift = 0.1, n = 1000, methods = "mean", draws = 20)
}
