\name{estimate}
\alias{estimate}
\alias{quantile_effects}
\alias{randomization_test}
\title{Compare Two Vectors}
\description{
  \code{estimate} gives the average effect by one method, \code{quantile_effects} the effect at each
  quantile with a confidence band, and \code{randomization_test} a p-value that rests on the random
  assignment alone.
}
\usage{
estimate(control, treated, ..., covariates = NULL, clusters = NULL,
  strata = NULL)
quantile_effects(control, treated, u = NULL, ..., clusters = NULL,
  strata = NULL)
randomization_test(control, treated, ..., clusters = NULL, strata = NULL)
}
\arguments{
  \item{control, treated}{The outcomes of the two arms.}
  \item{u}{The levels of the quantiles; by default 0.05, 0.1, and so on to 0.95.}
  \item{covariates}{The two arms' data frames, as \code{list(control = , treated = )}.}
  \item{clusters, strata}{The two arms' ids, in such a list.}
  \item{...}{Further options of the function of the same name in the manual of partreat-py, such as
    \code{method}, \code{model} or \code{na.rm}.}
}
\details{
  A list without names has the control arm first. A list with other names, as \code{split} makes, is
  matched to the arms by their sizes. If the sizes are equal, the name 0 or \code{FALSE} is the
  control's, and any other names are refused.
}
\value{
  A list with the fields of the Python result, and \link[=partreatpy-methods]{R's usual methods}.
}
\examples{
control <- rt(500, 2)
treated <- rt(500, 2) + 0.3
estimate(control, treated)
plot(quantile_effects(control, treated))
randomization_test(control, treated, method = "median", n_resamples = 99)
}
