GIRF_WORDING <- c(
  "--horizon" = "`N`", "--paths" = "`R1`", "--histories" = "`R2`", "--regime" = "`init_regimes`",
  "--history" = "`init_values`", "--scale-horizon" = "`scale_horizon`", "--scale" = "`scale`",
  "--size" = "`shock_size`", "--levels" = "`ci`", "--bootstrap" = "`bootstrap`",
  "--covariates" = "`exo_weights`", "--data-shocks" = "`use_data_shocks`"
)

girf_frame <- function(fit, which_shocks = NULL, shock_size = 1, N = 30, R1 = NULL, R2 = NULL,
                       init_regimes = NULL, init_values = NULL, which_cumulative = NULL,
                       scale = NULL, scale_type = c("instant", "peak"), scale_horizon = N,
                       ci = c(0.95, 0.8), include_mixweights = TRUE, ncores = NULL, seeds = NULL,
                       use_parallel = TRUE, use_data_shocks = FALSE, exo_weights = NULL,
                       bootstrap = NULL, print_res = TRUE, ...) {
  further <- further_arguments(..., .known = "plot_res", .reason = "there is no such argument.")
  if (!isFALSE(further[["plot_res"]] %or% FALSE)) refuse("plot_res", "girf_frame() draws nothing.")
  check_fit(fit)
  d <- fit[["model"]][["d"]]
  shocks <- unique(whole_numbers(which_shocks %or% seq_len(d), "which_shocks", 1, d))
  scale <- scale_matrix(scale, shocks, d)
  is_peak <- one_of(scale_type, "scale_type") == "peak"
  progress <- true_or_false(print_res, "print_res")
  true_or_false(include_mixweights, "include_mixweights")
  if (any(real_numbers(ci, "ci") <= 0 | ci >= 1)) {
    fail("`ci` must lie between 0 and 1, as 0.95 does.")
  }
  options <- list(
    json = TRUE, quiet = !progress, horizon = whole_number(N, "N", 0),
    size = real_numbers(shock_size, "shock_size"), levels = ci,
    paths = if (!is.null(R1)) whole_number(R1, "R1"),
    histories = if (!is.null(R2)) whole_number(R2, "R2"),
    regime = starting_regimes(init_regimes, sum(fit[["model"]][["M"]])),
    bootstrap = if (!is.null(bootstrap)) whole_number(bootstrap, "bootstrap", 2),
    data_shocks = true_or_false(use_data_shocks, "use_data_shocks"),
    workers = workers_of(ncores, use_parallel), seed = seed_of(seeds)
  )
  if (length(which_cumulative)) whole_numbers(which_cumulative, "which_cumulative", 1, d)
  if (is_peak) whole_number(scale_horizon, "scale_horizon", 0, N)
  if (!is_peak && !missing(scale_horizon)) {
    refuse("scale_horizon", "it is for scale_type = \"peak\".")
  }
  if (is.numeric(init_values)) {
    if (!is.null(options$regime)) refuse("init_regimes", "`init_values` settles the regime.")
    if (isTRUE(R2 > 1)) refuse("R2", "`init_values` is one history.")
  }

  folder <- tempfile()
  dir.create(folder)
  on.exit(unlink(folder, recursive = TRUE))
  store <- file.path(folder, "model.h5")
  # Numbered names keep the user's own out of the command.
  variables <- write_store(fit, store, numbered_names(d))
  options$cumulative <- variables[which_cumulative]
  options$history <- history_option(fit, init_values, use_data_shocks, variables, folder)
  options$covariates <- weights_option(fit[["model"]], exo_weights, N, variables, folder)
  if (!is.null(bootstrap)) options$bootstrap_store <- file.path(folder, "refits.h5")

  responses <- function(shocks, ...) {
    words <- c("girf", store, flags(c(options, list(shock = shocks - 1, ...))))
    run_gsmvar(words, progress, GIRF_WORDING, simplify = TRUE)[["table"]]
  }
  # The command scales all its shocks alike, so each scaled one gets a call of its own.
  tables <- lapply(seq_len(ncol(scale)), function(at) {
    target <- paste0(variables[scale[2, at]], "=", number_text(scale[3, at]))
    responses(scale[1, at], scale = target, scale_horizon = if (is_peak) scale_horizon)
  })
  unscaled <- setdiff(shocks, scale[1, ])
  if (length(unscaled)) tables <- c(tables, list(responses(unscaled)))
  table <- do.call(rbind, tables)
  if (!include_mixweights) table <- table[table$series %in% variables, ]
  in_r_labels(table, variables, variable_names(fit), shocks)
}

in_r_labels <- function(table, variables, names, shocks) {
  at <- match(table$series, variables)
  table$series <- ifelse(is.na(at), count_from_one(table$series), names[at])
  table$shock <- as.integer(sub("\\D+", "", table$shock)) + 1L
  is_numbered <- grepl("^[0-9][0-9+, ]*$", table$regime)
  table$regime[is_numbered] <- count_from_one(table$regime[is_numbered])
  table <- table[order(match(table$shock, shocks)), ]
  rownames(table) <- NULL
  table
}

starting_regimes <- function(chosen, regimes) {
  if (is.null(chosen) || identical(chosen, "each")) return(chosen)
  chosen <- unique(whole_numbers(chosen, "init_regimes", 1, regimes))
  if (length(chosen) < regimes) chosen - 1
}

scale_matrix <- function(scale, shocks, d) {
  if (is.null(scale)) return(matrix(0, 3, 0))
  scale <- real_matrix(as.matrix(scale), "scale", 3)
  if (!all(scale[1, ] %in% shocks) || anyDuplicated(scale[1, ])) {
    fail("The first row of `scale` must name different shocks among `which_shocks`.")
  }
  whole_numbers(scale[2, ], "scale[2, ]", 1, d)
  scale
}

write_table <- function(values, names, path) {
  rows <- apply(matrix(number_text(values), nrow(values)), 1, paste, collapse = ",")
  writeLines(c(paste(names, collapse = ","), rows), path)
  path
}

history_option <- function(fit, init_values, use_data_shocks, variables, folder) {
  if (is.null(init_values)) return(if (use_data_shocks) "data")
  if (use_data_shocks) refuse("init_values", "`use_data_shocks` starts from the data's histories.")
  if (identical(init_values, "data")) return("data")
  model <- fit[["model"]]
  if (length(dim(init_values)) == 3) {
    if (dim(init_values)[3] != 1) {
      refuse("init_values", "give one history in a call, or \"data\" for all those of the data.")
    }
    init_values <- matrix(init_values, dim(init_values)[1])
  }
  rows <- real_matrix(init_values, "init_values", model[["p"]], model[["d"]])
  if (has_given_weights(model)) { # past weights move nothing, but a history has every column
    rows <- cbind(rows, 1, matrix(0, nrow(rows), model[["M"]] - 1))
    variables <- c(variables, weight_names(model, variables))
  }
  write_table(rows, variables, file.path(folder, "history.csv"))
}

weights_option <- function(model, exo_weights, N, variables, folder) {
  if (!has_given_weights(model)) {
    if (!is.null(exo_weights)) refuse("exo_weights", "this model's weights are not exogenous.")
    return(NULL)
  }
  if (is.null(exo_weights)) fail("Exogenous weights need `exo_weights`, with N + 1 rows.")
  rows <- real_matrix(exo_weights, "exo_weights", N + 1, model[["M"]])
  write_table(rows, weight_names(model, variables), file.path(folder, "weights.csv"))
}
