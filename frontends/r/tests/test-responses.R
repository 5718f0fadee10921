source("support/checks.R")
y <- simulated()

# A threshold model written down by hand, whose regimes have impacts of 2 and 4.
fit <- list(
  data = y, params = c(0, 0, 0, 0, rep(c(0.5, 0, 0, 0.2), 2), 4, 0, 1, 16, 0, 1, 0.4),
  model = list(p = 1, M = 2, d = 2, weight_function = "threshold", weightfun_pars = c(2, 1),
               cond_dist = "Gaussian", parametrization = "intercept")
)
responses <- function(...) girf_frame(fit, ..., N = 2, seeds = 1, print_res = FALSE)

test("shocks, regimes and weights count from 1", {
  table <- responses(1, shock_size = c(1, -2), init_regimes = 2, R2 = 40)
  stopifnot(
    is.data.frame(table), table$shock == 1, table$regime == "2",
    identical(unique(table$series), c("growth", "prices", "weight 1", "weight 2")),
    c("std_error", "histories_lower_95", "histories_upper_80") %in% names(table)
  )
  near(table$mean[table$series == "growth"], c(4, 2, 1, -8, -4, -2))
})

test("a history, sums and scales apply to the chosen shocks and variables", {
  table <- responses(2:1, init_values = matrix(c(5, 0), 1), which_cumulative = 1, scale = c(2, 2, 0.25), include_mixweights = FALSE)
  stopifnot(identical(unique(table$shock), 2:1), nrow(table) == 12)
  near(table$mean[table$shock == 1 & table$series == "growth"], c(2, 3, 3.5))
  near(table$mean[table$shock == 2 & table$series == "prices"], c(0.25, 0.05, 0.01))
})

test("bad arguments are named", {
  fails_with(responses(0), "`which_shocks` must be whole numbers from 1 to 2")
  fails_with(responses(1, scale = c(2, 1, 1)), "among `which_shocks`")
  fails_with(responses(burn_in = 10), "`burn_in` cannot be honoured")
  fails_with(responses(exo_weights = diag(2)), "`exo_weights` cannot be honoured")
  fails_with(responses(init_values = array(0, c(1, 2, 5))), "`init_values` cannot be honoured")
  fails_with(responses(init_values = matrix(0, 1, 2), R2 = 9), "`R2` cannot be honoured")
  fails_with(responses(scale_horizon = 1), "`scale_horizon` cannot be honoured")
  fails_with(responses(ci = 95), "`ci`")
})

finish()
