# What the two estimators share: the search, and the plain list that it gives.

# Both packages reject roots from 0.999 on.
STABLE_ROOT <- 0.9989
# A regime that is all but Gaussian can end at 1e8 degrees of freedom; gmvarkit takes 1e5 at most.
LARGEST_DF <- 9e4
ADMISSIBILITY <- c("min_weight", "min_df", "min_eigenvalue", "max_root")

search_settings <- function(...) {
  further_arguments(
    ...,
    .known = c(
      "ngen", "popsize", "initpop", "settle", "max_seconds", "prior", "store", "overwrite",
      ADMISSIBILITY
    ),
    .reason = "gsmvar's search has no such setting. ?gsmvarfast::fitGSMVAR lists its own."
  )
}

search_flags <- function(settings, maxit, seeds, calc_std_errors, stable) {
  checked <- function(name, check, ...) {
    if (!is.null(settings[[name]])) check(settings[[name]], name, ...)
  }
  bounds <- sapply(ADMISSIBILITY, checked, real_numbers, 1, simplify = FALSE)
  if (stable) {
    if (isTRUE(bounds$max_root > STABLE_ROOT)) {
      refuse("max_root", paste0("stable regimes need it to be at most ", STABLE_ROOT, "."))
    }
    bounds$max_root <- bounds$max_root %or% STABLE_ROOT
  }
  store <- checked("store", absolute_path)
  if (!is.null(checked("overwrite", true_or_false)) && is.null(store)) {
    fail("`overwrite` needs `store`.")
  }
  c(bounds, list(
    settle = checked("settle", true_or_false) %or% TRUE,
    max_seconds = checked("max_seconds", real_numbers, 1),
    generations = checked("ngen", whole_number),
    population = checked("popsize", whole_number),
    max_iterations = if (!is.null(maxit)) whole_number(maxit, "maxit"),
    # A store resumes only under the seed that began it.
    seed = if (is.null(seeds) && !is.null(store)) 0 else seed_of(seeds),
    std_errors = if (!true_or_false(calc_std_errors, "calc_std_errors")) "none",
    store = store,
    overwrite = settings[["overwrite"]]
  ))
}

starting_values <- function(initpop) {
  if (is.null(initpop)) return(NULL)
  if (!is.list(initpop) || length(unique(lengths(initpop))) != 1) {
    fail("`initpop` must be a list of parameter vectors of one length.")
  }
  unname(do.call(rbind, lapply(initpop, real_numbers, "initpop")))
}

# Adds the estimate to `fit`, which holds the data and the model.
estimate <- function(fit, options, settings, print_res, wording) {
  progress <- true_or_false(print_res, "print_res")
  starts <- starting_values(settings[["initpop"]])
  if (!options$settle && is.null(options$rounds) && is.null(starts)) {
    fail("`settle = FALSE` needs a number of rounds, or `initpop`.")
  }
  if (true_or_false(settings[["prior"]] %or% FALSE, "prior")) fit$gsmvar_fast <- list(prior = TRUE)
  file <- tempfile(fileext = ".json")
  on.exit(unlink(file))
  write_model_file(file, fit, starts = starts)
  found <- run_gsmvar(c("fit-json", file, flags(c(options, quiet = !progress))), progress, wording)

  search <- found[["search"]]
  notes <- in_r_words(as.character(found[["notes"]]), wording)
  if (progress) {
    message(sprintf(
      "Log-likelihood %.3f after %d rounds; the search is %s.", found[["loglik"]],
      search[["rounds"]], if (search[["settled"]]) "settled" else "not settled"
    ))
    for (note in setdiff(notes, attr(found, "warned"))) message("Note: ", note)
  }
  is_df <- startsWith(names(found[["params"]]), "df[") & !is_stvar(fit[["model"]])
  vector_of <- function(values) pmin(numbers_of(values), ifelse(is_df, LARGEST_DF, Inf))
  params <- vector_of(found[["params"]])
  optima <- found[["optima"]]
  estimates <- lapply(optima, function(optimum) vector_of(optimum[["params"]]))
  utils::modifyList(fit, list(
    params = params,
    std_errors = numbers_of(found[["std_errors"]]),
    loglik = found[["loglik"]],
    all_estimates = estimates,
    all_logliks = numbers_of(lapply(optima, `[[`, "objective")),
    which_converged = vapply(optima, `[[`, NA, "converged"),
    which_round = which.min(vapply(estimates, function(other) max(abs(other - params)), 0)),
    gsmvar_fast = list(
      loglik = found[["loglik"]], penalized_loglik = found[["penalized_loglik"]],
      prior = found[["spec"]][["prior"]], settled = search[["settled"]],
      rounds = search[["rounds"]], seed = search[["seed"]], notes = notes,
      parameter_names = in_r_words(names(found[["params"]]))
    )
  ))
}

# A data frame becomes a matrix, and a ts stays one.
model_data <- function(data) {
  values <- data_matrix(data)
  if (stats::is.ts(data) && is.matrix(data)) data else values
}
