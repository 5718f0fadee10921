# The process around the command, with shell scripts in its place.
source("support/checks.R")
if (.Platform$OS.type == "windows") quit(status = 0)

with_program <- function(lines, code) {
  folder <- file.path(tempfile(), "it's a $folder")
  dir.create(folder, recursive = TRUE)
  path <- file.path(folder, "gsmvar")
  writeLines(c("#!/bin/sh", lines), path)
  Sys.chmod(path, "755")
  with_options(list(gsmvarfast.command = path), code)
}
run <- gsmvarfast:::run_gsmvar

test("words arrive as they are", {
  words <- c("a b", "it's", "\"x\", y", "$HOME `id` $(id)", "; exit 3", "-n", "*", "back\\slash", "")
  said <- with_program(c("printf '[%s]\\n' \"$@\" >&2", "echo {}"), heard(run(words, TRUE)))
  stopifnot(identical(said$messages, paste0("[", words, "]\n")))
})

test("warnings and errors become R's, also without progress", {
  script <- c("echo 'Rounds 1/2' >&2", "echo 'Warning: regime 0 is small.' >&2")
  said <- with_program(c(script, "echo '{\"a\": 1}'"), heard(run("fit", FALSE)))
  stopifnot(said$value$a == 1, identical(said$warnings, "regime 1 is small."), !length(said$messages))
  with_program(c("echo 'Error: --max-seconds is bad.' >&2", "exit 2"), fails_with(run("fit", FALSE), "`max_seconds` is bad."))
  with_program(c("echo 'KeyError: 3' >&2", "exit 1"), fails_with(run("fit", FALSE), "KeyError: 3"))
})

test("progress shows before the end, and leaving early ends the program", {
  seconds <- system.time(process <- with_program(
    c("echo $$ >&2", "exec sleep 60"),
    tryCatch(run("fit", TRUE), message = function(said) as.integer(conditionMessage(said)))
  ))[["elapsed"]]
  stopifnot(seconds < 30, !tools::pskill(process, 0))
})

finish()
