# The JSON file that carries a model to gsmvar. No name and no number passes through a shell.

data_matrix <- function(data) {
  if (is.data.frame(data)) {
    for (name in names(data)[!vapply(data, is.numeric, NA)]) {
      fail("Column ", dQuote(name, FALSE), " of `data` is not numeric.")
    }
  }
  values <- if (!is.null(data)) as.matrix(data)
  if (!is.numeric(values) || !length(values)) {
    fail("`data` must be a numeric matrix, ts or data frame.")
  }
  if (!all(is.finite(values))) {
    at <- which(!is.finite(values), arr.ind = TRUE)[1, ]
    fail("`data` has a missing or infinite value in row ", at[1], " of column ", at[2], ".")
  }
  matrix(as.numeric(values), nrow(values), dimnames = list(NULL, colnames(values)))
}

numbered_names <- function(d) paste0("y", seq_len(d))

variable_names <- function(fit) {
  numbered <- numbered_names(fit[["model"]][["d"]])
  given <- colnames(fit[["data"]]) %or% numbered
  make.unique(ifelse(is.na(given) | !nzchar(given), numbered, given))
}

# In a C locale, the bytes of a script's UTF-8 text carry no mark.
as_utf8 <- function(text) {
  Encoding(text)[Encoding(text) == "unknown" & validUTF8(text)] <- "UTF-8"
  enc2utf8(text)
}

weight_names <- function(model, variables) {
  utils::tail(make.unique(c(variables, paste0("w", seq_len(model[["M"]])))), model[["M"]])
}

# Only a calendar's years, quarters and months are dates.
first_period <- function(data) {
  if (!stats::is.ts(data)) return(NULL)
  first <- stats::start(data)
  if (length(first) != 2 || first[1] < 1000 || first[1] > 9999) return(NULL)
  switch(as.character(stats::frequency(data)),
    "1" = sprintf("%d", first[1]),
    "4" = sprintf("%dQ%d", first[1], first[2]),
    "12" = sprintf("%d-%02d", first[1], first[2])
  )
}

# Given weights begin after the first lags. The rows before them are never used.
padded_weights <- function(model, rows) {
  p <- model[["p"]]
  weights <- real_matrix(model[["weightfun_pars"]], "weightfun_pars", rows - p, model[["M"]])
  weights[c(rep(1, p), seq_len(rows - p)), , drop = FALSE]
}

# jsonlite may keep only 15 digits. With 17, a threshold parts the same periods on both sides.
with_exact_numbers <- function(x) {
  if (is.list(x)) return(lapply(x, with_exact_numbers))
  if (!is.numeric(x)) return(x)
  listed <- function(items) paste0("[", paste(items, collapse = ","), "]")
  text <- ifelse(is.na(x), "null", number_text(x))
  if (is.matrix(x)) text <- apply(text, 1, listed)
  if (is.matrix(x) || length(x) != 1 || inherits(x, "AsIs")) text <- listed(text)
  structure(text, class = "json")
}

write_model_file <- function(path, fit, variables = variable_names(fit), ...) {
  model <- fit[["model"]]
  variables <- as_utf8(variables)
  rows <- if (!is.null(fit[["data"]])) unname(data_matrix(fit[["data"]]))
  weight_columns <- if (has_given_weights(model)) weight_names(model, variables)
  columns <- variables
  if (has_given_weights(model) && !is.null(rows)) {
    rows <- cbind(rows, padded_weights(model, nrow(rows)))
    columns <- c(variables, weight_columns)
  }
  fields <- without_nulls(list(
    spec = specification(fit, variables, weight_columns), columns = I(columns), rows = rows,
    first_period = first_period(fit[["data"]]), ...
  ))
  fields <- with_exact_numbers(fields)
  text <- jsonlite::toJSON(fields, auto_unbox = TRUE, json_verbatim = TRUE, null = "null")
  writeBin(charToRaw(enc2utf8(text)), path)
}
