\name{girf_frame}
\alias{girf_frame}
\title{Generalised impulse responses as a data frame}
\description{
Lets the \command{gsmvar} program simulate a model's responses. The arguments have the names of those of
\code{GIRF} in gmvarkit and sstvars. A model in reduced form has recursive shocks.
}
\usage{
girf_frame(fit, which_shocks = NULL, shock_size = 1, N = 30, R1 = NULL,
  R2 = NULL, init_regimes = NULL, init_values = NULL,
  which_cumulative = NULL, scale = NULL, scale_type = c("instant", "peak"),
  scale_horizon = N, ci = c(0.95, 0.8), include_mixweights = TRUE,
  ncores = NULL, seeds = NULL, use_parallel = TRUE, use_data_shocks = FALSE,
  exo_weights = NULL, bootstrap = NULL, print_res = TRUE, ...)
}
\arguments{
\item{fit}{A model from \code{\link{fitGSMVAR}} or \code{\link{fitSTVAR}}, or any of gmvarkit or sstvars.}
\item{which_shocks}{Their positions, from 1; by default all.}
\item{shock_size}{One size or several, in standard deviations.}
\item{N}{The last horizon; 0 is the impact.}
\item{R1}{Pairs of paths per history; by default as many as make their noise negligible.}
\item{R2}{How many histories to draw; by default 250.}
\item{init_regimes}{The regimes that histories come from, or \code{"each"} to keep them apart. By default
  they come from the whole process, also in an STVAR.}
\item{init_values}{One history, as a matrix of \code{p} rows, oldest first; or \code{"data"} for all
  those of the data.}
\item{which_cumulative}{The positions of variables whose responses are summed over horizons.}
\item{scale}{\code{c(shock, variable, response)}, or a matrix of such columns.}
\item{scale_type, scale_horizon}{Whether that response is the impact, or the peak up to this horizon.}
\item{ci}{The levels of the bands.}
\item{include_mixweights}{Whether to keep the responses of the regimes' weights.}
\item{use_data_shocks}{Whether each of the data's histories gets the shock that followed it.}
\item{exo_weights}{For exogenous weights: those of horizons 0 to \code{N}, with a column per regime.}
\item{bootstrap}{A number of refits, for bands that show the uncertainty of the parameters.}
\item{ncores, seeds, use_parallel, print_res}{As in \code{\link{fitGSMVAR}}.}
\item{...}{Refused, but for \code{plot_res = FALSE}.}
}
\value{
A data frame with a row for each \code{shock}, \code{size}, starting \code{regime}, \code{horizon} and
\code{series}. It has the \code{mean} response, its Monte Carlo \code{std_error}, and bands such as
\code{histories_lower_95} and, with a bootstrap, \code{parameters_lower_95}. The series are the
variables, and \code{"weight 1"}, \code{"weight 2"} and so on.
}
\examples{
if (nzchar(Sys.which("gsmvar"))) {
  growth <- 100 * diff(log(Seatbelts[, c("front", "rear")]), 12)
  fit <- fitGSMVAR(growth, p = 1, M = 2, seeds = 1)
  responses <- girf_frame(fit, which_shocks = 1, N = 12, R2 = 50, seeds = 1)
  plot(mean ~ horizon, responses, subset = series == "rear", type = "l")
}
}
