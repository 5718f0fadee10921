# The work of peer.R in gmvarkit.
kind <- if (task$student == 0) "GMVAR" else if (task$gaussian == 0) "StMVAR" else "G-StMVAR"
regimes <- if (kind == "G-StMVAR") c(task$gaussian, task$student) else task$gaussian + task$student
shape <- list(data = task$data, p = task$lags, M = regimes, model = kind, conditional = !task$exact)
limits <- list(stat_tol = 1e-4) # its default refuses the monthly model's root of 0.9994
loglik <- function(params) do.call(loglikelihood, c(shape, limits, list(params = params)))
model <- do.call(GSMVAR, c(shape, limits, list(params = task$params)))

responses <- function(history, seed) {
  GIRF(model, which_shocks = 1, N = task$horizon, R1 = task$count, R2 = 1, init_values = history,
       ncores = 1, plot_res = FALSE, seeds = seed)
}

one_round <- function(seed) {
  options <- list(ncalls = 1, seeds = seed, use_parallel = FALSE, print_res = FALSE,
                  calc_std_errors = FALSE, filter_estimates = FALSE)
  do.call(fitGSMVAR, c(shape, options))
}
