\name{partreatpy-package}
\alias{partreatpy-package}
\alias{partreatpy}
\docType{package}
\title{Treatment Effects in Experiments with Heavy-Tailed Outcomes}
\description{
  This package calls the Python package partreat-py, which computes every number. It has the seven
  functions of parTreat, such as \code{\link{eif_additive}}, with the same arguments and results.
  Where parTreat stops or returns \code{NA}, they answer or name the cause; the manual of partreat-py
  lists each such deviation.

  To analyse a whole experiment, start with \code{\link{analyze}}. \code{\link{estimate}} compares
  two vectors, and \code{\link{plan_power}} and \code{\link{simulate_experiments}} plan an
  experiment from past data. The results have \link[=partreatpy-methods]{R's usual methods}.
}
\section{Finding Python}{
  partreat-py is installed from a clone of its repository. Do one of these before the first call.
  \itemize{
    \item Install it into a Python environment with \code{pip install .}, and name that Python with
      \code{Sys.setenv(RETICULATE_PYTHON = "/path/to/python")}.
    \item With reticulate 1.41 or later and no Python configured, call
      \code{reticulate::py_require("partreat-py@/path/to/partreat-py")} in each session, with the
      absolute path of the clone.
  }
  Python 3.12 needs reticulate 1.33 or later, and Python 3.13 needs 1.40.
}
\section{Options}{
  The dots take the options of the Python function by name. R's spellings work too:
  \code{conf.level}, \code{sig.level}, \code{alpha}, \code{na.rm}, \code{na.action},
  \code{alternative = "two.sided"}, and
  \code{correction} or \code{p.adjust.method} of \code{"BH"}, \code{"fdr"} or \code{"BY"}.
  A call that draws random numbers takes its seed from R's stream unless \code{rng} is given.
}
\section{Columns}{
  Every kind of \code{NA} is missing, and so are haven's declared missing values. A factor or a
  labelled column is an arm or a category by its labels. A date or a time is a number as a
  covariate. A \code{difftime} outcome keeps its unit, which the printed result names.
}
\section{Conditions}{
  Warnings have the class \code{partreat_warning}, and errors \code{partreat_error}.
}
\references{
  Athey, S., Bickel, P. J., Chen, A., Imbens, G. W. and Pollmann, M. (2023). Semi-parametric
  estimation of treatment effects in randomised experiments. \emph{Journal of the Royal Statistical
  Society Series B}, 85(5), 1615-1638. They also wrote parTreat.
}
\keyword{package}
