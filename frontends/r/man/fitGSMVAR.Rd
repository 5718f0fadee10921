\name{fitGSMVAR}
\alias{fitGSMVAR}
\title{Estimate a GMVAR, StMVAR or G-StMVAR model}
\description{
Takes a call that was written for \code{gmvarkit::fitGSMVAR}, and lets the \command{gsmvar} program
search for the best admissible maximum of the likelihood. Regimes count from 1.
}
\usage{
fitGSMVAR(data, p, M, model = c("GMVAR", "StMVAR", "G-StMVAR"),
  conditional = TRUE, parametrization = c("intercept", "mean"),
  constraints = NULL, same_means = NULL, weight_constraints = NULL,
  structural_pars = NULL, ncalls = NULL, ncores = NULL, maxit = NULL,
  seeds = NULL, print_res = TRUE, use_parallel = TRUE,
  filter_estimates = TRUE, calc_std_errors = TRUE, ...)
}
\arguments{
\item{data}{Periods by variables, oldest first: a matrix, a \code{ts} or a data frame of numbers.}
\item{p}{The lag order.}
\item{M}{The number of regimes; for a G-StMVAR, \code{c(Gaussian, Student)}.}
\item{model}{Whether the regimes are Gaussian, Student, or some of each.}
\item{conditional}{\code{FALSE} chooses the exact likelihood.}
\item{parametrization}{Whether the parameters hold intercepts or regime means.}
\item{constraints}{A matrix that, times the free AR parameters, gives those of all regimes and lags.}
\item{same_means}{Groups of regimes with one mean each, such as \code{list(1, 2:3)}.}
\item{weight_constraints}{Fixed alphas of all regimes but the last.}
\item{structural_pars}{Identifies the shocks by heteroskedasticity. A list with \code{W}, a matrix of
  signs, zeros and \code{NA}, and perhaps \code{C_lambda} or \code{fixed_lambdas}.}
\item{ncalls}{The least number of rounds. The search then goes on until it is settled.}
\item{ncores}{Threads; by default all. The result does not depend on them.}
\item{maxit}{The most iterations of a round's final ascent; by default 3000.}
\item{seeds}{Any numbers, which together make the seed. By default R's generator draws it, so that
  \code{set.seed} repeats a fit; with a \code{store} it is 0.}
\item{print_res}{Whether to show progress and notes, as messages. Warnings are raised regardless.}
\item{use_parallel}{\code{FALSE} means one thread.}
\item{filter_estimates}{\code{FALSE} is refused, since the search itself avoids inadmissible estimates.}
\item{calc_std_errors}{Whether to compute standard errors from the Hessian.}
\item{...}{The settings below. Any other is refused.}
}
\section{Further settings}{
\describe{
\item{\code{ngen}, \code{popsize}}{The most generations of a round, and its members: by default 40 and
  10. Every member is ascended, so few are needed.}
\item{\code{initpop}}{A list of parameter vectors to ascend from, before the search goes on.}
\item{\code{settle}}{\code{FALSE} stops after the given number of rounds, or after \code{initpop}.}
\item{\code{max_seconds}}{A time limit, in place of about a minute's work after the given rounds.}
\item{\code{prior}}{\code{TRUE} shrinks the estimate by a Minnesota prior, which long lags need.}
\item{\code{min_weight}, \code{min_df}, \code{min_eigenvalue}, \code{max_root}}{Which estimates are
  admissible, as in the manual of gsmvar_fast. Where regimes must be stable, \code{max_root} is at most
  0.9989.}
\item{\code{store}, \code{overwrite}}{A file that keeps every round, so that the same call resumes; and
  whether it may replace a file that holds something else.}
}
}
\section{Finding the program}{
The program is the option \code{gsmvarfast.command}, else the environment variable
\env{GSMVAR_COMMAND}, else \command{gsmvar} on the \env{PATH}. It comes with the Python package
gsmvar_fast.
}
\value{
The object that \code{gmvarkit::GSMVAR} builds from the estimate. Without gmvarkit, or under
\code{options(gsmvarfast.peers = FALSE)}, a plain list. Both have these elements:
\item{data, model, params, std_errors, loglik}{The data, the specification and the estimate. Degrees of
  freedom are cut off at 90,000, which gmvarkit still takes.}
\item{all_estimates, all_logliks, which_converged, which_round}{The distinct admissible maxima, best
  first and 100 at most, and which one is the estimate. Their values include any penalty or prior.}
\item{gsmvar_fast}{The program's own \code{loglik} and \code{penalized_loglik}, any \code{prior},
  whether the search is \code{settled}, its \code{rounds} and \code{seed}, \code{notes}, and \code{parameter_names}.}
}
\seealso{\code{\link{fitSTVAR}}, \code{\link{girf_frame}}, \code{\link{save_store}}}
\examples{
if (nzchar(Sys.which("gsmvar"))) {
  growth <- 100 * diff(log(Seatbelts[, c("front", "rear")]), 12)
  fit <- fitGSMVAR(growth, p = 1, M = 2, seeds = 1)
  fit$loglik
}
}
