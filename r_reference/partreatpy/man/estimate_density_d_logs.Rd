\name{estimate_density_d_logs}
\alias{estimate_density_d_logs}
\title{A Density and the Derivatives of Its Log}
\description{
  Estimates a sample's density at its own values, in the form that the estimators take.
}
\usage{
estimate_density_d_logs(X, ...)
}
\arguments{
  \item{X}{The sample.}
  \item{...}{Options of \code{\link{estimate_density_sorted}}.}
}
\value{
  A list.
  \item{xf}{The distinct values of \code{X}, sorted.}
  \item{f}{The density at \code{xf}.}
  \item{d1_logf}{The first derivative of the log density, unless \code{estDerivs} is false.}
  \item{d2_logf}{Its second derivative, likewise.}
}
\seealso{
  \link{partreatpy-package}, for the paper and for how these functions relate to parTreat.
}
\examples{
density <- estimate_density_d_logs(rt(500, 5))
plot(density$xf, density$d1_logf, type = "l")
}
