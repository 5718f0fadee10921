# What the tests share. They use no framework, so that the package needs none.

library(gsmvarfast)
options(warn = 1)
tally <- c(passed = 0, failed = 0)

test <- function(name, code) {
  problem <- tryCatch({
    eval(substitute(code), new.env(parent = parent.frame()))
    NULL
  }, error = conditionMessage)
  outcome <- if (is.null(problem)) "passed" else "failed"
  tally[outcome] <<- tally[outcome] + 1
  cat(outcome, ": ", name, "\n", if (!is.null(problem)) c("  ", problem, "\n"), sep = "")
}

finish <- function() {
  cat(tally["passed"], " passed, ", tally["failed"], " failed\n", sep = "")
  if (tally["failed"]) quit(status = 1)
}

skip_without <- function(package) {
  if (requireNamespace(package, quietly = TRUE)) return(invisible())
  cat("skipped: ", package, " is not installed\n", sep = "")
  quit(status = 0)
}

near <- function(actual, expected, tolerance = 1e-7) {
  stopifnot(length(actual) > 0, length(expected) %in% c(1, length(actual)))
  gap <- max(abs(as.numeric(actual) - as.numeric(expected)))
  if (!isTRUE(gap <= tolerance)) stop(deparse(substitute(actual)), " is off by ", format(gap))
  invisible(gap)
}

fails_with <- function(code, words) {
  said <- tryCatch({
    code
    "no error"
  }, error = conditionMessage)
  if (!grepl(words, said, fixed = TRUE)) stop("expected '", words, "', but got: ", said)
}

# The value, with the text of its warnings and messages.
heard <- function(code) {
  said <- list(warnings = character(), messages = character())
  keep <- function(kind) function(condition) {
    said[[kind]] <<- c(said[[kind]], conditionMessage(condition))
    invokeRestart(if (kind == "warnings") "muffleWarning" else "muffleMessage")
  }
  value <- withCallingHandlers(code, warning = keep("warnings"), message = keep("messages"))
  c(said, list(value = value))
}

with_options <- function(values, code) {
  before <- options(values)
  on.exit(options(before))
  code
}

# Quarters of two variables, whose dynamics and variance switch with the second one's last value.
simulated <- function(periods = 300) {
  set.seed(1)
  y <- matrix(0, periods, 2, dimnames = list(NULL, c("growth", "prices")))
  for (t in 2:periods) {
    e <- rt(2, 6)
    y[t, ] <- if (y[t - 1, 2] > 0.4) {
      c(-0.5, 0.2) + c(0.2, 0.6) * y[t - 1, ] + c(2 * e[1], 0.5 * e[1] + e[2])
    } else {
      c(0.5, 0.1) + c(0.5, 0.4) * y[t - 1, ] + c(0.5 * e[1], 0.6 * e[2])
    }
  }
  ts(y, start = c(1950, 2), frequency = 4)
}

summary_of_store <- function(path) gsmvarfast:::run_gsmvar(c("summary", path, "--json"), FALSE, simplify = TRUE)
