\name{partreatpy-methods}
\alias{partreatpy-methods}
\alias{coef.partreat_effects}
\alias{confint.partreat_effects}
\alias{vcov.partreat_effects}
\alias{summary.partreat_effects}
\alias{print.partreat_result}
\title{Methods for the Results}
\description{
  Every result prints as it does in Python, and has \code{summary}, \code{plot},
  \code{as.data.frame} and, if \pkg{generics} is
  installed, \code{tidy}. The results of \code{\link{analyze}}, \code{\link{estimate}} and
  \code{\link{quantile_effects}} also have \code{coef}, \code{confint}, \code{vcov} and \code{glance},
  and the first two have \code{nobs}. An analysis has \code{formula} and \code{update}.
}
\usage{
\method{coef}{partreat_effects}(object, ...)
\method{confint}{partreat_effects}(object, parm, level = NULL, ...)
\method{vcov}{partreat_effects}(object, ...)
\method{summary}{partreat_effects}(object, ...)
\method{print}{partreat_result}(x, details = FALSE, ...)
}
\arguments{
  \item{object, x}{A result.}
  \item{parm}{The names or positions of the effects; by default all. An analysis names each effect
    \code{outcome:arm}.}
  \item{level}{The confidence level; by default the result's own.}
  \item{details}{Whether an analysis prints every comparison's estimates, notes and segments.}
  \item{...}{Not used.}
}
\details{
  Intervals may be one-sided, asymmetric, or valid at every look, so they need not follow from
  \code{coef} and \code{vcov}. For another level, \code{confint} and \code{tidy} run the call again.
  A result therefore keeps its data, as a linear model does.

  \code{vcov} has \code{NA} off its diagonal, since covariances between effects are not estimated.
  \code{nobs} counts the units that were analysed, for each outcome if they differ.
}
\examples{
result <- estimate(rt(500, 2), rt(500, 2) + 0.3)
summary(result)
confint(result, level = 0.9)
}
