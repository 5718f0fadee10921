# From our estimate to an object of gmvarkit or sstvars.

# Beyond so many variables times lags, the stationary moments take a constructor long.
SLOW_LAGS <- 48

# Gives the object that `package` constructs, with what only a search knows; or else `fit` itself.
as_peer_object <- function(fit, package, constructor, arguments, progress) {
  if (!isTRUE(getOption("gsmvarfast.peers", TRUE))) return(fit)
  if (!requireNamespace(package, quietly = TRUE)) return(fit)
  if (progress && fit$model$d * fit$model$p > SLOW_LAGS) {
    message(package, " now builds its object, which can take minutes with so many lags.")
  }
  construct <- getExportedValue(package, constructor)
  taken <- with_finite_odds(fit)
  arguments <- c(taken[c("data", "params")], arguments, calc_std_errors = FALSE)
  object <- tryCatch(do.call(construct, arguments), error = function(error) {
    caution(package, " rejects the estimate, so it is a plain list: ", conditionMessage(error))
    NULL
  })
  if (is.null(object)) return(fit)
  kept <- c(
    "std_errors", "all_estimates", "all_logliks", "which_converged", "which_round", "gsmvar_fast"
  )
  object[kept] <- taken[kept]
  cause <- if (!identical(taken$params, fit$params)) {
    " The logit coefficients were scaled down, to the same threshold, or sstvars would overflow."
  }
  compare_logliks(object, fit[["gsmvar_fast"]], cause)
  object
}

# A multinomial logit that has become a step has arbitrarily large coefficients. sstvars overflows
# at log odds of 709, and forecasts need room beyond those of the sample.
LARGEST_LOG_ODDS <- 500

with_finite_odds <- function(fit) {
  model <- fit[["model"]]
  if (!identical(model[["weight_function"]], "mlogit")) return(fit)
  if (!is.null(model[["weight_constraints"]])) return(fit)
  is_logit <- startsWith(fit$gsmvar_fast$parameter_names, "logit[")
  logit <- transition(model, seq_len(model$d), NULL)
  switching <- data_matrix(fit$data)[, unclass(logit$variables), drop = FALSE]
  lagged <- stats::embed(switching, model$p + 1)
  count <- length(logit$variables)
  terms <- cbind(1, lagged[, count + seq_len(count * logit$lags), drop = FALSE])
  scaled <- function(params) {
    largest <- max(terms %*% matrix(params[is_logit], ncol(terms)), LARGEST_LOG_ODDS)
    replace(params, is_logit, params[is_logit] * (LARGEST_LOG_ODDS / largest))
  }
  fit$params <- scaled(fit$params)
  fit$all_estimates <- lapply(fit$all_estimates, scaled)
  fit
}

# A guard against another release of a peer, whose parameters could mean something else.
compare_logliks <- function(object, ours, cause = NULL) {
  theirs <- as.numeric(object[["loglik"]])
  candidates <- c(ours[["loglik"]], ours[["penalized_loglik"]])
  if (!length(candidates) || length(theirs) != 1) return()
  if (isTRUE(any(abs(theirs - candidates) < 1e-3))) return()
  caution(
    sprintf("The R object's log-likelihood is %.3f, but gsmvar's is %.3f.", theirs, candidates[1]),
    cause,
    if (has_independent_shocks(object[["model"]])) {
      " Under independent shocks, sstvars rounds a weight above 0.999 to 1 in the impact matrix."
    }
  )
}
