\name{save_store}
\alias{save_store}
\title{Save a model as a store of gsmvar_fast}
\description{
Writes a model with its data, names, dates and constraints to an HDF5 file, which the \command{gsmvar}
commands and Python's \code{gsmvar_fast.load} open. There, regimes and shocks count from 0. To keep a
search's rounds too, give the estimator a \code{store}.
}
\usage{
save_store(fit, path, overwrite = FALSE)
}
\arguments{
\item{fit}{A model from \code{\link{fitGSMVAR}} or \code{\link{fitSTVAR}}, or any of gmvarkit or sstvars.}
\item{path}{The file.}
\item{overwrite}{Whether to replace a file that holds something else.}
}
\value{The absolute path, invisibly. A warning says if the stored model has another log-likelihood.}
\examples{
if (nzchar(Sys.which("gsmvar"))) {
  growth <- 100 * diff(log(Seatbelts[, c("front", "rear")]), 12)
  save_store(fitGSMVAR(growth, p = 1, M = 1), tempfile(fileext = ".h5"))
}
}
