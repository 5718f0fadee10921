# The real command, without the peers.
source("support/checks.R")
options(gsmvarfast.peers = FALSE)
y <- simulated()
now <- y[-1, ]
before <- y[-nrow(y), ]

normal_density <- function(errors, cov) exp(-mahalanobis(errors, 0, cov) / 2) / sqrt(det(2 * pi * cov))

test("one regime is least squares, in a plain list, with progress", {
  said <- heard(fitGSMVAR(y, p = 1, M = 1))
  fit <- said$value
  stopifnot(is.null(oldClass(fit)), identical(fit$data, y), any(grepl("^Rounds ", said$messages)))
  regression <- lm(now ~ before)
  cov <- crossprod(resid(regression)) / nrow(now)
  near(fit$params, c(t(coef(regression)), cov[-3]), 1e-5)
  near(fit$loglik, sum(log(normal_density(resid(regression), cov))))
  near(fit$std_errors[1] / sqrt(vcov(regression)[1, 1]), 1, 0.01)
})

test("a constrained structural mixture has the likelihood of its formula", {
  fit <- fitGSMVAR(y, 1, 2, parametrization = "mean", same_means = list(1:2), weight_constraints = 0.6,
                   constraints = rbind(diag(4), diag(4))[, c(1, 4)], ncalls = 20, seeds = 3, print_res = FALSE,
                   structural_pars = list(W = matrix(c(1, NA, 0, -1), 2), C_lambda = matrix(c(2, 1))))
  x <- fit$params
  stopifnot(length(x) == 8, x[5] > 0, x[7] < 0, fit$gsmvar_fast$rounds >= 20, fit$gsmvar_fast$seed == 3)
  stopifnot(identical(fit$all_estimates[[fit$which_round]], x))
  W <- matrix(c(x[5:6], 0, x[7]), 2)
  covs <- list(W %*% t(W), W %*% diag(c(2, 1) * x[8]) %*% t(W))
  past <- sweep(before, 2, x[1:2])
  errors <- sweep(now, 2, x[1:2]) - past %*% diag(x[3:4])
  weights <- mapply(function(cov, alpha) alpha * normal_density(past, cov / (1 - x[3:4] %o% x[3:4])), covs, c(0.6, 0.4))
  near(fit$loglik, sum(log(rowSums(weights * sapply(covs, normal_density, errors = errors)) / rowSums(weights))))
})

test("a fixed threshold and the same weights, given, are two regressions", {
  is_low <- before[, 2] <= 0.4
  expected <- sapply(list(is_low, !is_low), function(rows) t(coef(lm(now[rows, ] ~ before[rows, ]))))
  expected <- c(expected[1:2, ], expected[3:6, ])
  fixed <- fitSTVAR(y, 1, 2, "threshold", c(2, 1), weight_constraints = list(R = 0, r = 0.4), print_res = FALSE)
  near(fixed$params[1:12], expected, 1e-4)
  given <- fitSTVAR(as.data.frame(y), 1, 2, "exogenous", cbind(is_low, !is_low) + 0, calc_std_errors = FALSE, print_res = FALSE)
  near(given$params[1:12], expected, 1e-4)
  stopifnot(is.na(given$std_errors))

  responses <- girf_frame(given, 1, N = 1, exo_weights = diag(2), init_values = matrix(0, 1, 2), print_res = FALSE)
  impact <- given$params[13:14] / sqrt(given$params[13])
  near(responses$mean[responses$series %in% colnames(y)], c(impact, matrix(given$params[9:12], 2) %*% impact))
  fails_with(girf_frame(given), "`exo_weights`")
})

test("awkward names and paths stay text", {
  folder <- tempfile()
  dir.create(folder)
  home <- setwd(folder)
  colnames(y) <- c("-x \"BKT\", \u00e4\u4e2d", "$(touch made):2; it's")
  name <- "--out 'a b' $(touch made), \u00e9.h5"
  fit <- fitSTVAR(y, 1, 2, "logistic", c(2, 1), cond_dist = "Student", seeds = 1, print_res = FALSE)
  stored <- summary_of_store(save_store(fit, name))
  found <- list.files()
  setwd(home)
  stopifnot(length(found) == 1, startsWith(found, "--out 'a b' $(touch made), "))
  stopifnot(identical(stored$variables, colnames(y)), stored$sample$start == "1950Q2")
  stopifnot(identical(unname(unlist(stored$params)), fit$params))
  near(stored$loglik, fit$loglik)
  fit$params[1] <- 0
  fails_with(save_store(fit, file.path(folder, name)), "`overwrite = TRUE`")
})

test("starting values, a store and a prior reach the search", {
  store <- tempfile(fileext = ".h5")
  fit <- suppressWarnings(fitGSMVAR(y, 1, 2, ncalls = 3, settle = FALSE, prior = TRUE, store = store, print_res = FALSE))
  stopifnot(fit$gsmvar_fast$rounds == 3, summary_of_store(store)$search$rounds == 3)
  near(summary_of_store(save_store(fit, tempfile()))$penalized_loglik, fit$gsmvar_fast$penalized_loglik)
  plain <- fitGSMVAR(y, 1, 2, initpop = list(fit$params), settle = FALSE, print_res = FALSE)
  stopifnot(plain$gsmvar_fast$rounds == 1, plain$loglik > fit$loglik)
})

test("the command's errors and warnings are R's", {
  fails_with(fitGSMVAR(y[1:6, ], 1, 2, print_res = FALSE), "Too few rows")
  said <- heard(fitGSMVAR(cbind(y[, 1], cumsum(y[, 2])), 1, 1, print_res = FALSE))
  stopifnot(any(grepl("unit root", said$warnings)), !length(said$messages))
})

finish()
