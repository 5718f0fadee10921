STVAR_WORDING <- c(
  "--rounds" = "`nrounds`",
  "--errors" = "`cond_dist`",
  "--transition" = "`weight_function`",
  "RelativeDensity" = "relative_dens",
  "without --penalty" = "with `penalized = FALSE`",
  "use Threshold" = "use `weight_function = \"threshold\"`",
  "Constraints(fixed={\"location\": ...})" = "fix it by `weight_constraints`"
)

fitSTVAR <- function(data, p, M,
                     weight_function = c("relative_dens", "logistic", "mlogit", "exponential",
                                         "threshold", "exogenous"),
                     weightfun_pars = NULL,
                     cond_dist = c("Gaussian", "Student", "ind_Student", "ind_skewed_t"),
                     parametrization = c("intercept", "mean"), AR_constraints = NULL,
                     mean_constraints = NULL, weight_constraints = NULL, estim_method = NULL,
                     penalized = NULL, penalty_params = c(0.05, 0.2), allow_unstab = NULL,
                     min_obs_coef = NULL, sparse_grid = FALSE, h = NULL, nrounds = NULL,
                     ncores = NULL, maxit = NULL, seeds = NULL, print_res = TRUE,
                     use_parallel = TRUE, calc_std_errors = TRUE, ...) {
  settings <- search_settings(...)
  if (true_or_false(sparse_grid, "sparse_grid")) {
    refuse("sparse_grid = TRUE", "the search uses no grid.")
  }
  if (!is.null(h)) refuse("h", "gradients are analytic, so there is no difference to set.")
  if (!is.null(min_obs_coef)) {
    if (!is.null(settings[["min_weight"]])) fail("Give `min_obs_coef` or `min_weight`, not both.")
    settings$min_weight <- real_numbers(min_obs_coef, "min_obs_coef", 1)
  }
  data <- model_data(data)
  weight_function <- one_of(weight_function, "weight_function")
  cond_dist <- one_of(cond_dist, "cond_dist")
  parametrization <- one_of(parametrization, "parametrization")
  if (weight_function == "relative_dens" && !is.null(weightfun_pars)) {
    refuse("weightfun_pars", "relative_dens weights take none. Is `weight_function` missing?")
  }
  model <- list(
    p = whole_number(p, "p"), M = whole_number(M, "M"), d = ncol(data),
    weight_function = weight_function, weightfun_pars = weightfun_pars, cond_dist = cond_dist,
    parametrization = parametrization, identification = "reduced_form",
    AR_constraints = AR_constraints, mean_constraints = mean_constraints,
    weight_constraints = weight_constraints
  )
  stability <- stability_of(weight_function, estim_method, penalized, penalty_params, allow_unstab)
  options <- c(search_flags(settings, maxit, seeds, calc_std_errors, !stability$allow_unstab), list(
    rounds = if (!is.null(nrounds)) whole_number(nrounds, "nrounds"),
    workers = workers_of(ncores, use_parallel)
  ))
  fit <- c(list(data = data, model = model), stability)
  fit <- estimate(fit, options, settings, print_res, STVAR_WORDING)
  as_peer_object(fit, "sstvars", "STVAR", c(model, stability), print_res)
}

# `estim_method` decides what is maximised by default. The search is gsmvar's under both.
stability_of <- function(weight_function, estim_method, penalized, penalty_params, allow_unstab) {
  needs_stability <- weight_function == "relative_dens"
  method <- estim_method %or% if (needs_stability) "two-phase" else "three-phase"
  method <- one_of(method, "estim_method", c("two-phase", "three-phase"))
  penalized <- true_or_false(penalized %or% (method == "three-phase"), "penalized")
  allow_unstab <- true_or_false(allow_unstab %or% (penalized && !needs_stability), "allow_unstab")
  if (allow_unstab && needs_stability) {
    refuse("allow_unstab = TRUE", "relative_dens weights need each regime's stationary density.")
  }
  penalty_params <- real_numbers(penalty_params, "penalty_params", 2)
  list(penalized = penalized, penalty_params = penalty_params, allow_unstab = allow_unstab)
}
