\name{fitSTVAR}
\alias{fitSTVAR}
\title{Estimate a threshold or smooth-transition VAR}
\description{
Takes a call that was written for \code{sstvars::fitSTVAR}, and lets the \command{gsmvar} program search
for the best admissible maximum. Regimes and variables count from 1.
}
\usage{
fitSTVAR(data, p, M,
  weight_function = c("relative_dens", "logistic", "mlogit", "exponential",
    "threshold", "exogenous"),
  weightfun_pars = NULL,
  cond_dist = c("Gaussian", "Student", "ind_Student", "ind_skewed_t"),
  parametrization = c("intercept", "mean"), AR_constraints = NULL,
  mean_constraints = NULL, weight_constraints = NULL, estim_method = NULL,
  penalized = NULL, penalty_params = c(0.05, 0.2), allow_unstab = NULL,
  min_obs_coef = NULL, sparse_grid = FALSE, h = NULL, nrounds = NULL,
  ncores = NULL, maxit = NULL, seeds = NULL, print_res = TRUE,
  use_parallel = TRUE, calc_std_errors = TRUE, ...)
}
\arguments{
\item{data, p, parametrization}{As in \code{\link{fitGSMVAR}}.}
\item{M}{The number of regimes.}
\item{weight_function}{The transition.}
\item{weightfun_pars}{\code{c(variable, lag)} for logistic, exponential and threshold weights;
  \code{list(vars, lags)} for a multinomial logit; for exogenous weights, a matrix with a column per
  regime and a row per period after the first \code{p}.}
\item{cond_dist}{The law of the errors. The last two have independent shocks.}
\item{AR_constraints}{A matrix that, times the free AR parameters, gives those of all regimes and lags.}
\item{mean_constraints}{Groups of regimes with one mean each, such as \code{list(1, 2:3)}.}
\item{weight_constraints}{\code{list(R, r)} makes the weights' parameters \code{R \%*\% xi + r}, with
  \code{xi} free. \code{R = 0} fixes them.}
\item{estim_method}{\code{"three-phase"}, the default except under relative densities, turns
  \code{penalized} on by default, and \code{"two-phase"} off. The search is the same under both.}
\item{penalized}{Whether roots near or above one are penalised.}
\item{penalty_params}{How far below one the penalty begins, and its weight.}
\item{allow_unstab}{Whether a regime may be unstable; by default if \code{penalized}. Under relative
  densities, \code{TRUE} is refused.}
\item{min_obs_coef}{The periods that a regime of the estimate needs for each coefficient of an equation;
  the same as \code{min_weight}.}
\item{sparse_grid, h}{Refused, since the search has neither that grid nor finite differences.}
\item{nrounds}{The least number of rounds. The search then goes on until it is settled.}
\item{ncores, maxit, seeds, print_res, use_parallel, calc_std_errors, ...}{As in \code{\link{fitGSMVAR}}.}
}
\value{
The object that \code{sstvars::STVAR} builds from the estimate, or else a plain list, with the elements
that \code{\link{fitGSMVAR}} describes. The \code{loglik} of sstvars' object includes any penalty, and
that of the plain list does not.
}
\examples{
if (nzchar(Sys.which("gsmvar"))) {
  growth <- 100 * diff(log(Seatbelts[, c("front", "rear")]), 12)
  fit <- fitSTVAR(growth, p = 1, M = 2, weight_function = "threshold",
    weightfun_pars = c(1, 1), seeds = 1)
  fit$params
}
}
