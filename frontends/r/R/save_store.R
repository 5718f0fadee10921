save_store <- function(fit, path, overwrite = FALSE) {
  path <- absolute_path(path, "path")
  check_fit(fit)
  write_store(fit, path, variable_names(fit), true_or_false(overwrite, "overwrite"))
  invisible(path)
}

check_fit <- function(fit) {
  model <- if (is.list(fit)) fit[["model"]]
  is_model <- is.list(model) && all(c("p", "M", "d", "parametrization") %in% names(model)) &&
    (is_stvar(model) || !is.null(model[["model"]]))
  if (!is_model || !is.numeric(fit[["params"]])) {
    fail("`fit` must be a model from fitGSMVAR() or fitSTVAR(), or one of gmvarkit or sstvars.")
  }
}

write_store <- function(fit, path, variables, overwrite = FALSE) {
  # Without data, gsmvar names the variables itself, and a transition must use those names.
  if (is.null(fit[["data"]])) variables <- paste0("y", seq_along(variables) - 1)
  file <- tempfile(fileext = ".json")
  on.exit(unlink(file))
  write_model_file(file, fit, variables, params = I(real_numbers(fit[["params"]], "fit$params")))
  words <- c("store-json", file, flags(list(out = path, overwrite = overwrite)))
  stored <- run_gsmvar(words, progress = FALSE)
  # Our own estimates were compared when they were made.
  is_compared <- isTRUE(abs(fit[["gsmvar_fast"]][["loglik"]] - stored[["loglik"]]) < 1e-6)
  if (!is_compared) compare_logliks(fit, stored)
  as.character(stored[["variables"]])
}
