# Checks of arguments. Each names the argument as the user wrote it.

fail <- function(...) stop(..., call. = FALSE)

caution <- function(...) warning(..., call. = FALSE)

refuse <- function(name, reason) fail("`", name, "` cannot be honoured: ", reason)

is_finite_numbers <- function(x) is.numeric(x) && length(x) > 0 && all(is.finite(x))

counted <- function(count, noun) {
  if (isTRUE(count == 1)) paste("a", noun) else paste(c(count, paste0(noun, "s")), collapse = " ")
}

whole_numbers <- function(x, name, least = 1, most = Inf, count = NULL) {
  is_valid <- is_finite_numbers(x) && all(x == round(x) & x >= least & x <= most)
  if (!is_valid || (!is.null(count) && length(x) != count)) {
    what <- counted(count, "whole number")
    range <- if (is.finite(most)) paste("from", least, "to", most) else paste("of at least", least)
    fail("`", name, "` must be ", what, " ", range, ".")
  }
  as.vector(x)
}

whole_number <- function(x, name, least = 1, most = Inf) whole_numbers(x, name, least, most, 1)

real_numbers <- function(x, name, count = NULL) {
  if (!is_finite_numbers(x) || (!is.null(count) && length(x) != count)) {
    fail("`", name, "` must be ", counted(count, "finite number"), ".")
  }
  as.vector(x)
}

real_matrix <- function(x, name, rows = NULL, columns = NULL) {
  if (!is.matrix(x) || !is_finite_numbers(x)) {
    fail("`", name, "` must be a matrix of finite numbers.")
  }
  if (!is.null(rows) && nrow(x) != rows) {
    fail("`", name, "` must have ", rows, " rows, not ", nrow(x), ".")
  }
  if (!is.null(columns) && ncol(x) != columns) {
    fail("`", name, "` must have ", columns, " columns, not ", ncol(x), ".")
  }
  matrix(as.numeric(x), nrow(x))
}

true_or_false <- function(x, name) {
  if (!isTRUE(x) && !isFALSE(x)) fail("`", name, "` must be TRUE or FALSE.")
  x
}

# Like match.arg, whose message does not name the argument.
one_of <- function(x, name, choices = eval(formals(sys.function(sys.parent()))[[name]])) {
  if (identical(x, choices)) return(choices[1])
  at <- if (is.character(x) && length(x) == 1) pmatch(x, choices) else NA
  if (is.na(at)) fail("`", name, "` must be one of ", toString(dQuote(choices, FALSE)), ".")
  choices[at]
}

# Absolute, so that no path reads as an option.
absolute_path <- function(path, name) {
  if (!is.character(path) || length(path) != 1 || is.na(path) || !nzchar(path)) {
    fail("`", name, "` must be the name of one file.")
  }
  path <- native_text(path)
  if (startsWith(path, "~")) path <- path.expand(path)
  root <- if (.Platform$OS.type == "windows") "^([/\\\\]|[A-Za-z]:)" else "^/"
  if (grepl(root, path, useBytes = TRUE)) path else paste0(getwd(), "/", path)
}

# One seed for all rounds or histories. Without any, R's own generator decides, so set.seed() works.
seed_of <- function(seeds) {
  modulus <- .Machine$integer.max
  if (is.null(seeds)) return(sample.int(modulus, 1))
  seeds <- trunc(real_numbers(seeds, "seeds")) %% modulus
  Reduce(function(seed, another) (seed * 48271 + another) %% modulus, seeds)
}

workers_of <- function(ncores, use_parallel = TRUE) {
  if (!is.null(ncores)) whole_number(ncores, "ncores")
  if (true_or_false(use_parallel, "use_parallel")) ncores else 1
}

# Gives `...` as a list, once it is known to hold only the `known` names.
further_arguments <- function(..., .known, .reason) {
  given <- list(...)
  keys <- if (is.null(names(given))) character(length(given)) else names(given)
  if (!all(nzchar(keys))) fail("Every further argument needs a name.")
  for (key in keys[duplicated(keys)]) fail("`", key, "` is given twice.")
  for (key in setdiff(keys, .known)) refuse(key, .reason)
  given
}
