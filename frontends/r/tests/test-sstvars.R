source("support/checks.R")
skip_without("sstvars")
gdpdef <- sstvars::gdpdef

test("a script goes on with sstvars' own functions", {
  fit <- fitSTVAR(gdpdef, p = 1, M = 2, weight_function = "logistic", weightfun_pars = c(2, 1),
                  cond_dist = "Student", nrounds = 2, seeds = 1:2, print_res = FALSE)
  stopifnot(inherits(fit, "stvar"), fit$penalized, fit$allow_unstab)
  near(logLik(fit), -250.236, 1e-3)
  stopifnot(any(grepl("1.22 (location)", capture.output(summary(fit)), fixed = TRUE)))
  stopifnot(dim(predict(fit, nsteps = 3, nsim = 50)$pred) == c(3, 2))
  near(sstvars::alt_stvar(fit, which_largest = 2)$loglik, fit$all_logliks[2])
  near(fit$std_errors / sqrt(diag(solve(-sstvars::get_hessian(fit)))), 1, 0.02)

  zero <- matrix(c(1, NA, 0, 1), 2)
  for (scheme in list(list("recursive"), list("heteroskedasticity"), list("heteroskedasticity", zero))) {
    structural <- suppressMessages(do.call(sstvars::fitSSTVAR, c(
      list(fit), scheme, maxit = 5, robust_method = "none", print_res = FALSE, calc_std_errors = FALSE
    )))
    near(summary_of_store(save_store(structural, tempfile()))$penalized_loglik, structural$loglik)
    start <- array(gdpdef[60, ], c(1, 2, 1))
    theirs <- sstvars::GIRF(structural, 2, N = 2, R1 = 4000, R2 = 1, init_values = start, seeds = 1, use_parallel = FALSE)
    ours <- girf_frame(structural, 2, N = 2, init_values = start, seeds = 1, print_res = FALSE)
    near(ours$mean, t(theirs$girf_res[[1]]$point_est), 0.05 * max(abs(ours$mean)))
  }
})

logistic <- list(weight_function = "logistic", weightfun_pars = c(2, 1))
threshold <- list(weight_function = "threshold", weightfun_pars = c(2, 1))
rising <- seq(0, 1, length.out = nrow(gdpdef) - 2)
given <- list(weight_function = "exogenous", weightfun_pars = cbind(rising, 1 - rising))
cases <- list(
  "one regime" = list(M = 1),
  "one Student regime" = c(threshold, M = 1, cond_dist = "Student"),
  "one regime with a threshold" = c(threshold, M = 1, cond_dist = "ind_Student"),
  "relative densities" = list(),
  "three relative densities" = list(M = 3, p = 1),
  "fixed alphas" = list(weight_constraints = list(R = 0, r = 0.6)),
  "logistic weights" = logistic,
  "exponential weights" = list(weight_function = "exponential", weightfun_pars = c(1, 2)),
  "a multinomial logit" = list(p = 1, weight_function = "mlogit", weightfun_pars = list(vars = 1:2, lags = 1)),
  "a fixed logit of three regimes and two lags" = list(
    M = 3, weight_function = "mlogit", weightfun_pars = list(vars = 1:2, lags = 2),
    weight_constraints = list(R = 0, r = c(16, 0.5, -20, 0.2, -2, 10, -0.3, -8, 0.6, -1))
  ),
  "two thresholds" = c(threshold, M = 3),
  "exogenous weights" = given,
  "Student errors" = c(threshold, cond_dist = "Student"),
  "independent Student shocks" = c(threshold, cond_dist = "ind_Student"),
  "skewed shocks" = c(threshold, cond_dist = "ind_skewed_t"),
  "averaged impact matrices" = c(logistic, cond_dist = "ind_skewed_t", list(weight_constraints = list(R = 0, r = c(1, 2)))),
  "means as parameters" = c(logistic, parametrization = "mean"),
  "AR constraints" = c(logistic, list(AR_constraints = rbind(diag(8), diag(8)))),
  "shared means" = c(logistic, list(parametrization = "mean", mean_constraints = list(1:2))),
  "groups of means out of order" = c(threshold, list(M = 3, parametrization = "mean", mean_constraints = list(2, c(3, 1)))),
  "a fixed threshold" = c(threshold, list(weight_constraints = list(R = 0, r = 1))),
  "a fixed location" = c(logistic, list(weight_constraints = list(R = matrix(c(0, 1)), r = c(1, 0)))),
  "tied weight parameters" = c(logistic, list(weight_constraints = list(R = matrix(c(1, 3)), r = c(0, 1)))),
  "no penalty" = c(logistic, estim_method = "two-phase"),
  "a penalty that binds" = c(logistic, list(penalty_params = c(0.5, 0.1)))
)
for (name in names(cases)) test(paste("sstvars' likelihood is ours:", name), {
  arguments <- modifyList(list(data = gdpdef, p = 2, M = 2), cases[[name]])
  fit <- suppressWarnings(do.call(fitSTVAR, c(arguments, nrounds = 4, settle = FALSE, seeds = 1, print_res = FALSE)))
  stopifnot(inherits(fit, "stvar"))
  gap <- near(fit$loglik, fit$gsmvar_fast$penalized_loglik, 1e-6)
  near(summary_of_store(save_store(fit, tempfile()))$penalized_loglik, fit$loglik, 1e-6)
  cat("gap", format(gap), "\n")
})

test("a logit that has become a step is scaled until sstvars takes it", {
  said <- heard(fitSTVAR(gdpdef, 2, 2, "mlogit", list(vars = 1:2, lags = 2), seeds = 1, print_res = FALSE))
  stopifnot(inherits(said$value, "stvar"), any(grepl("scaled down", said$warnings)))
  cat("gap", near(said$value$loglik, said$value$gsmvar_fast$loglik, 3), "\n")
  stopifnot(is.finite(predict(said$value, nsteps = 3, nsim = 200)$pred))
})

test("signs and zeros of independent shocks reach the store", {
  params <- c(0.6, 0.1, 1.5, 0.3, 0.3, 0, 0, 0.7, 0.2, 0, -0.5, 0.8, 0.6, 0.05, 0.2, 1.1, -0.1, 0.4, 1.2, 5, 7)
  model <- sstvars::STVAR(gdpdef, 1, 2, params = params, weight_function = "threshold", weightfun_pars = c(2, 1),
                          cond_dist = "ind_Student", identification = "non-Gaussianity",
                          B_constraints = matrix(c(1, NA, 0, 1), 2))
  near(summary_of_store(save_store(model, tempfile()))$loglik, model$loglik)
})

test("models without data have responses", {
  params <- c(0, 0, 1, 1, rep(c(0.5, 0, 0, 0.2), 2), 4, 0, 1, 4, 0, 1)
  smooth <- sstvars::STVAR(p = 1, M = 2, d = 2, params = c(params, 0, 1), weight_function = "logistic", weightfun_pars = c(2, 1))
  responses <- girf_frame(smooth, 1, N = 1, R2 = 50, print_res = FALSE)
  near(responses$mean[responses$series == "y1"], c(2, 1), 0.01)
  outside <- sstvars::STVAR(p = 1, M = 2, d = 2, params = params, weight_function = "exogenous", weightfun_pars = matrix(0.5, 9, 2))
  responses <- girf_frame(outside, 1, N = 1, init_values = matrix(0, 1, 2), exo_weights = diag(2), print_res = FALSE)
  near(responses$mean[responses$series == "y1"], c(2, 1))
})

finish()
