# No test here reaches the command.
source("support/checks.R")
y <- simulated(60)
options(gsmvarfast.command = file.path(tempdir(), "absent"))

test("a missing program says how to install it", fails_with(fitGSMVAR(y, 1, 2), "pip install ."))

test("what cannot be honoured is refused by name", {
  for (name in c("smart_mu", "mu_scale", "W_scale", "red_criteria", "minval", "ncall_s")) {
    fails_with(do.call(fitGSMVAR, c(list(y, 1, 2), setNames(list(1), name))), paste0("`", name, "` cannot be honoured"))
  }
  fails_with(fitGSMVAR(y, 1, 2, filter_estimates = FALSE), "`filter_estimates = FALSE` cannot")
  fails_with(fitGSMVAR(y, 1, 2, structural_pars = list(W = diag(2), C = 1)), "`structural_pars$C` cannot")
  fails_with(fitGSMVAR(y, 1, 2, max_root = 0.9999), "`max_root` cannot")
  fails_with(fitSTVAR(y, 1, 2, h = 1e-4), "`h` cannot")
  fails_with(fitSTVAR(y, 1, 2, sparse_grid = TRUE), "`sparse_grid = TRUE` cannot")
  fails_with(fitSTVAR(y, 1, 2, allow_unstab = TRUE), "`allow_unstab = TRUE` cannot")
  fails_with(fitSTVAR(y, 1, 2, weightfun_pars = c(1, 1)), "`weightfun_pars` cannot")
  fails_with(fitSTVAR(y, 1, 2, fixed_params = 1), "`fixed_params` cannot")
})

test("bad arguments are named", {
  fails_with(fitGSMVAR(y, 1.5, 2), "`p` must be a whole number")
  fails_with(fitGSMVAR(y, 1, 2, model = "G-StMVAR"), "`M` must be 2 whole numbers")
  fails_with(fitGSMVAR(y, 1, 2, model = "VAR"), "`model` must be one of")
  fails_with(fitGSMVAR(y, 1, 2, conditional = NA), "`conditional` must be TRUE or FALSE")
  fails_with(fitGSMVAR(y, 1, 2, constraints = diag(4)), "`constraints` must have 8 rows")
  fails_with(fitGSMVAR(y, 1, 2, same_means = list(0:1)), "each regime from 1 to 2")
  fails_with(fitGSMVAR(y, 1, 2, same_means = list(1:2)), "needs parametrization")
  fails_with(fitGSMVAR(y, 1, 2, structural_pars = list(W = diag(3))), "`structural_pars$W` must be a 2 by 2")
  fails_with(fitGSMVAR(y, 1, 2, settle = FALSE), "needs a number of rounds")
  fails_with(fitSTVAR(y, 1, 2, "logistic"), "c(variable, lag)")
  fails_with(fitSTVAR(y, 1, 2, "logistic", c(3, 1)), "`weightfun_pars[1]` must be a whole number from 1 to 2")
  fails_with(fitSTVAR(y, 1, 2, "exogenous", matrix(0.5, 60, 2)), "must have 59 rows")
  fails_with(save_store(lm(dist ~ speed, cars), "a.h5"), "`fit` must be a model")
})

test("bad data are located", {
  y[7, 2] <- NA
  fails_with(fitGSMVAR(y, 1, 2), "row 7 of column 2")
  fails_with(fitGSMVAR(data.frame(day = Sys.Date() + 1:9, x = 1:9), 1, 2), "\"day\" of `data` is not numeric")
})

test("messages count from 1 and name R's arguments", {
  pairs <- matrix(ncol = 2, byrow = TRUE, c(
    "regime 0 has 2.05 degrees of freedom", "regime 1 has 2.05 degrees of freedom",
    "Shocks 0, 2 are all but Gaussian", "Shocks 1, 3 are all but Gaussian",
    "alpha[0] and W[m2,1] and B[0,m2,1]", "alpha[1] and W[m2,2] and B[1,m2,2]",
    "that of --rank 9, which is lower by 0.5", "that of `all_estimates[[10]]`, which is lower by 0.5",
    "a larger --min-weight in 2 regimes", "a larger `min_weight` in 2 regimes"
  ))
  stopifnot(identical(gsmvarfast:::in_r_words(pairs[, 1]), pairs[, 2]))
})

test("seeds repeat, and each of them counts", {
  seed_of <- gsmvarfast:::seed_of
  stopifnot(seed_of(7) == 7, seed_of(1:3) != seed_of(c(1, 2, 4)), seed_of(-1) >= 0)
  drawn <- vapply(c(1, 1, 2), function(seed) {
    set.seed(seed)
    seed_of(NULL)
  }, 0)
  stopifnot(drawn[1] == drawn[2], drawn[1] != drawn[3])
})

test("only calendar periods are dates", {
  first <- function(...) gsmvarfast:::first_period(ts(matrix(0, 5, 2), ...))
  stopifnot(
    first(start = c(1973, 2), frequency = 12) == "1973-02", first(start = 1900) == "1900",
    is.null(first(frequency = 4)), is.null(first(start = 1991, frequency = 260))
  )
})

finish()
