GSMVAR_WORDING <- c(
  "--rounds" = "`ncalls`",
  "one more --gaussian and one fewer --student make" = "stmvar_to_gstmvar() makes",
  "without --exact" = "with `conditional = TRUE`"
)

fitGSMVAR <- function(data, p, M, model = c("GMVAR", "StMVAR", "G-StMVAR"), conditional = TRUE,
                      parametrization = c("intercept", "mean"), constraints = NULL,
                      same_means = NULL, weight_constraints = NULL, structural_pars = NULL,
                      ncalls = NULL, ncores = NULL, maxit = NULL, seeds = NULL, print_res = TRUE,
                      use_parallel = TRUE, filter_estimates = TRUE, calc_std_errors = TRUE, ...) {
  settings <- search_settings(...)
  if (!true_or_false(filter_estimates, "filter_estimates")) {
    refuse("filter_estimates = FALSE", paste(
      "the search itself avoids inadmissible estimates.",
      "Lower `min_weight` or `min_eigenvalue` to admit more."
    ))
  }
  data <- model_data(data)
  kind <- one_of(model, "model")
  parametrization <- one_of(parametrization, "parametrization")
  model <- list(
    p = whole_number(p, "p"), M = whole_numbers(M, "M", count = if (kind == "G-StMVAR") 2 else 1),
    d = ncol(data), model = kind, conditional = true_or_false(conditional, "conditional"),
    parametrization = parametrization, constraints = constraints, same_means = same_means,
    weight_constraints = weight_constraints, structural_pars = structural_pars
  )
  options <- c(search_flags(settings, maxit, seeds, calc_std_errors, stable = TRUE), list(
    rounds = if (!is.null(ncalls)) whole_number(ncalls, "ncalls"),
    workers = workers_of(ncores, use_parallel)
  ))
  fit <- estimate(list(data = data, model = model), options, settings, print_res, GSMVAR_WORDING)
  as_peer_object(fit, "gmvarkit", "GSMVAR", model, print_res)
}
