# From the `model` element of a fitted object to the specification that gsmvar reads.
# I() keeps a vector of length one a list in JSON.

TRANSITIONS <- c(
  relative_dens = "relative_density", logistic = "logistic", mlogit = "mlogit",
  exponential = "exponential", threshold = "threshold", exogenous = "given"
)
ERROR_LAWS <- c(
  Gaussian = "gaussian", Student = "student",
  ind_Student = "independent_student", ind_skewed_t = "independent_skewed_t"
)

is_stvar <- function(model) !is.null(model[["weight_function"]])

has_given_weights <- function(model) identical(model[["weight_function"]], "exogenous")

has_independent_shocks <- function(model) isTRUE(startsWith(model[["cond_dist"]] %or% "", "ind_"))

`%or%` <- function(x, otherwise) if (is.null(x)) otherwise else x

without_nulls <- function(x) Filter(Negate(is.null), x)

# `fit` has the elements `model`, and perhaps `penalized` and `penalty_params`.
specification <- function(fit, variables, weight_columns) {
  model <- fit[["model"]]
  own <- if (is_stvar(model)) stvar_fields(fit, variables, weight_columns) else gsmvar_fields(model)
  if (!length(own[["constraints"]])) own[["constraints"]] <- NULL
  without_nulls(c(own, list(
    lags = model[["p"]], parametrization = model[["parametrization"]],
    prior = fit[["gsmvar_fast"]][["prior"]]
  )))
}

gsmvar_fields <- function(model) {
  M <- model[["M"]]
  counts <- switch(model[["model"]], GMVAR = c(M, 0), StMVAR = c(0, M), unname(M))
  alphas <- model[["weight_constraints"]]
  list(
    model = "GSMVAR", gaussian = counts[1], student = counts[2], exact = !model[["conditional"]],
    constraints = without_nulls(list(
      ar = ar_matrix(model, "constraints"),
      same_means = mean_groups(model, "same_means"),
      weights = if (!is.null(alphas)) I(real_numbers(alphas, "weight_constraints", sum(M) - 1))
    )),
    structure = heteroskedastic_structure(model)
  )
}

heteroskedastic_structure <- function(model) {
  given <- model[["structural_pars"]]
  if (is.null(given)) return(NULL)
  if (!is.list(given) || is.null(given[["W"]])) {
    fail("`structural_pars` must be a list with an element W.")
  }
  for (key in setdiff(names(given), c("W", "C_lambda", "fixed_lambdas"))) {
    refuse(paste0("structural_pars$", key), "the elements are W, C_lambda and fixed_lambdas.")
  }
  count <- model[["d"]] * (sum(model[["M"]]) - 1)
  tied <- given[["C_lambda"]]
  fixed <- given[["fixed_lambdas"]]
  without_nulls(list(
    signs = sign_matrix(given[["W"]], "structural_pars$W", model[["d"]]),
    lambda_matrix = if (!is.null(tied)) real_matrix(tied, "structural_pars$C_lambda", count),
    fixed_lambdas = if (!is.null(fixed)) {
      I(real_numbers(fixed, "structural_pars$fixed_lambdas", count))
    }
  ))
}

stvar_fields <- function(fit, variables, weight_columns) {
  model <- fit[["model"]]
  list(
    model = "STVAR", regimes = model[["M"]], errors = ERROR_LAWS[[model[["cond_dist"]]]],
    transition = transition(model, variables, weight_columns),
    penalty = if (isTRUE(fit[["penalized"]])) fit[["penalty_params"]],
    constraints = without_nulls(c(
      list(ar = ar_matrix(model, "AR_constraints")),
      list(same_means = mean_groups(model, "mean_constraints")),
      transition_constraints(model[["weight_constraints"]])
    )),
    structure = stvar_structure(model)
  )
}

stvar_structure <- function(model) {
  d <- model[["d"]]
  signs <- model[["B_constraints"]]
  if (is.null(signs) && !identical(model[["identification"]], "heteroskedasticity")) return(NULL)
  list(signs = sign_matrix(signs %or% matrix(NA, d, d), "B_constraints", d))
}

transition <- function(model, variables, weight_columns) {
  kind <- TRANSITIONS[[model[["weight_function"]]]]
  given <- model[["weightfun_pars"]]
  p <- model[["p"]]
  fields <- switch(kind,
    relative_density = list(),
    given = list(columns = I(weight_columns)),
    mlogit = {
      if (!is.list(given) || length(given) != 2) {
        fail("`weightfun_pars` must be list(vars = , lags = ) for mlogit weights.")
      }
      if (setequal(names(given), c("vars", "lags"))) given <- given[c("vars", "lags")]
      chosen <- whole_numbers(given[[1]], "weightfun_pars$vars", 1, length(variables))
      if (is.unsorted(chosen, strictly = TRUE)) fail("`weightfun_pars$vars` must increase.")
      lags <- whole_number(given[[2]], "weightfun_pars$lags", 1, p)
      list(variables = I(variables[chosen]), lags = lags)
    },
    {
      if (!is.numeric(given) || length(given) != 2) {
        fail("`weightfun_pars` must be c(variable, lag) for ", kind, " weights.")
      }
      list(
        variable = variables[whole_number(given[1], "weightfun_pars[1]", 1, length(variables))],
        lag = whole_number(given[2], "weightfun_pars[2]", 1, p)
      )
    }
  )
  c(list(kind = kind), fields)
}

transition_constraints <- function(given) {
  if (is.null(given)) return(NULL)
  if (!is.list(given) || length(given) != 2) fail("`weight_constraints` must be list(R = , r = ).")
  if (setequal(names(given), c("R", "r"))) given <- given[c("R", "r")]
  constant <- real_numbers(given[[2]], "weight_constraints$r")
  is_fixed <- is.numeric(given[[1]]) && isTRUE(all(given[[1]] == 0))
  list(
    weights = I(constant),
    weight_matrix = if (!is_fixed) real_matrix(given[[1]], "weight_constraints$R", length(constant))
  )
}

ar_matrix <- function(model, name) {
  if (is.null(model[[name]])) return(NULL)
  real_matrix(model[[name]], name, sum(model[["M"]]) * model[["p"]] * model[["d"]]^2)
}

mean_groups <- function(model, name) {
  groups <- model[[name]]
  if (is.null(groups)) return(NULL)
  regimes <- sum(model[["M"]])
  members <- if (is.list(groups)) unlist(groups)
  if (!is.numeric(members) || length(members) != regimes || !setequal(members, seq_len(regimes))) {
    fail("`", name, "` must be a list that names each regime from 1 to ", regimes, " once.")
  }
  if (model[["parametrization"]] != "mean") fail("`", name, "` needs parametrization = \"mean\".")
  lapply(unname(groups), function(group) I(group - 1))
}

sign_matrix <- function(x, name, d) {
  if (!is.matrix(x) || any(dim(x) != d) || !(is.numeric(x) || all(is.na(x)))) {
    fail("`", name, "` must be a ", d, " by ", d, " matrix of signs, zeros and NA.")
  }
  matrix(sign(as.numeric(x)), d)
}
