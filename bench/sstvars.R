# The work of peer.R in sstvars.
laws <- c(gaussian = "Gaussian", student = "Student", independent_student = "ind_Student",
          independent_skewed_t = "ind_skewed_t")
shape <- list(data = task$data, p = task$lags, M = task$regimes, cond_dist = laws[[task$errors]],
              weight_function = sub("density", "dens", task$transition),
              weightfun_pars = task$switching)
# Its manual documents this function, which it does not export.
loglik <- function(params) do.call(sstvars:::loglikelihood, c(shape, list(params = params)))
identification <- if (startsWith(task$errors, "independent")) "non-Gaussianity" else "recursive"
model <- do.call(STVAR, c(shape, list(params = task$params, identification = identification)))

responses <- function(history, seed) {
  GIRF(model, which_shocks = 1, N = task$horizon, R1 = task$count, R2 = 1, seeds = seed,
       init_values = array(history, c(dim(history), 1)), ncores = 1, use_parallel = FALSE)
}

one_round <- function(seed) {
  options <- list(estim_method = "two-phase", nrounds = 1, seeds = seed, use_parallel = FALSE,
                  print_res = FALSE, calc_std_errors = FALSE)
  do.call(fitSTVAR, c(shape, options))
}
