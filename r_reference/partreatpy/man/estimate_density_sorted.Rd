\name{estimate_density_sorted}
\alias{estimate_density_sorted}
\title{An Adaptive Kernel Density and Its Derivatives}
\description{
  Estimates a density with a bandwidth that widens where the data are sparse.
}
\usage{
estimate_density_sorted(x0, dat, estDerivs = TRUE, kernel = "triweight",
  sd_dat = "norm90", adapt = TRUE, fdat = NULL)
}
\arguments{
  \item{x0}{The sorted points at which to evaluate the density.}
  \item{dat}{The sorted data.}
  \item{estDerivs}{Whether to give the derivatives.}
  \item{kernel}{The kernel, which must be \code{"triweight"}.}
  \item{sd_dat}{The scale of the bandwidth: a positive number, \code{"sd"}, or \code{"norm90"} for
    the standard deviation of a normal distribution with the same 5\% and 95\% quantiles.}
  \item{adapt}{Whether the bandwidth adapts to the density.}
  \item{fdat}{A pilot density at \code{dat}; by default it is estimated.}
}
\value{
  A matrix with a row for each point of \code{x0}. Its columns are the density and, if
  \code{estDerivs} is true, its first and second derivatives.
}
\seealso{
  \link{partreatpy-package}, for the paper and for how these functions relate to parTreat.
}
\examples{
estimate_density_sorted(c(-1, 0, 1), sort(rnorm(500)))
}
