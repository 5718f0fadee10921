source("support/checks.R")
skip_without("gmvarkit")
gdpdef <- gmvarkit::gdpdef

test("a script goes on with gmvarkit's own functions", {
  fit <- fitGSMVAR(gdpdef, p = 2, M = 2, ncalls = 10, seeds = 1:10, print_res = FALSE)
  stopifnot(inherits(fit, "gsmvar"), identical(fit$data, gdpdef))
  near(logLik(fit), -232.271, 1e-3)
  stopifnot(any(grepl("-232.27", capture.output(summary(fit)), fixed = TRUE)))
  stopifnot(dim(predict(fit, n_ahead = 3, nsim = 50, plot_res = FALSE)$pred) == c(3, 2))
  near(gmvarkit::alt_gsmvar(fit, which_largest = 2, calc_std_errors = FALSE)$loglik, fit$all_logliks[2])
  theirs <- gmvarkit::GSMVAR(gdpdef, 2, 2, params = fit$params, calc_std_errors = TRUE)
  near(fit$std_errors / theirs$std_errors, 1, 0.01)

  structural <- gmvarkit::gsmvar_to_sgsmvar(fit, calc_std_errors = FALSE)
  path <- save_store(structural, tempfile(fileext = ".h5"))
  near(summary_of_store(path)$loglik, structural$loglik)
  start <- gdpdef[100:101, ]
  capture.output(theirs <- gmvarkit::GIRF(
    structural, 2, N = 2, R1 = 4000, init_values = start, ncores = 1, plot_res = FALSE, seeds = 1
  ))
  ours <- girf_frame(structural, 2, N = 2, init_values = start, seeds = 1, print_res = FALSE)
  near(ours$mean, t(theirs$girf_res[[1]]$point_est), 0.04)
})

same_ar <- rbind(diag(4), diag(4))
signs <- matrix(c(1, NA, NA, 2), 2)
cases <- list(
  "one regime" = list(M = 1),
  "three regimes" = list(M = 3),
  "Student regimes" = list(model = "StMVAR"),
  "both kinds of regime" = list(M = c(1, 1), model = "G-StMVAR"),
  "the exact likelihood" = list(conditional = FALSE, model = "StMVAR"),
  "means as parameters" = list(parametrization = "mean"),
  "AR constraints" = list(constraints = same_ar),
  "shared means" = list(parametrization = "mean", same_means = list(1:2)),
  "groups of means out of order" = list(M = 3, parametrization = "mean", same_means = list(2, c(3, 1))),
  "fixed weights" = list(weight_constraints = 0.3),
  "signs" = list(structural_pars = list(W = matrix(c(1, 1, -1, 1), 2))),
  "a free W" = list(structural_pars = list(W = matrix(NA, 2, 2))),
  "a zero in W" = list(structural_pars = list(W = matrix(c(1, NA, 0, 1), 2))),
  "tied lambdas" = list(structural_pars = list(W = signs, C_lambda = matrix(c(1, 2), 2))),
  "fixed lambdas" = list(structural_pars = list(W = signs, fixed_lambdas = c(3, 6))),
  "one W for three regimes" = list(M = 3, structural_pars = list(W = signs)),
  "all constraints at once" = list(
    M = c(1, 1), model = "G-StMVAR", parametrization = "mean", constraints = same_ar,
    same_means = list(1:2), weight_constraints = 0.6, structural_pars = list(W = signs)
  )
)
for (name in names(cases)) test(paste("gmvarkit's likelihood is ours:", name), {
  arguments <- modifyList(list(data = gdpdef, p = 1, M = 2), cases[[name]])
  fit <- suppressWarnings(do.call(fitGSMVAR, c(arguments, ncalls = 4, settle = FALSE, seeds = 1, print_res = FALSE)))
  stopifnot(inherits(fit, "gsmvar"))
  tolerance <- if (max(fit$params) == gsmvarfast:::LARGEST_DF) 1e-3 else 1e-7
  gap <- near(do.call(gmvarkit::loglikelihood, c(arguments, list(params = fit$params))), fit$gsmvar_fast$loglik, tolerance)
  near(summary_of_store(save_store(fit, tempfile()))$loglik, fit$loglik, 1e-6)
  cat("gap", format(gap), "\n")
})

test("a model without data has responses", {
  linear <- gmvarkit::GSMVAR(p = 1, M = 1, d = 2, params = c(0, 0, 0.5, 0, 0, 0.2, 4, 0, 1))
  responses <- girf_frame(linear, 1, N = 2, include_mixweights = FALSE, print_res = FALSE)
  near(responses$mean[responses$series == "y1"], c(2, 1, 0.5))
})

finish()
