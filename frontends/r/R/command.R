# Running the gsmvar command.

gsmvar_command <- function() {
  chosen <- getOption("gsmvarfast.command", Sys.getenv("GSMVAR_COMMAND"))
  if (!is.character(chosen) || length(chosen) != 1 || is.na(chosen)) {
    fail("The option gsmvarfast.command must be the path of the gsmvar program.")
  }
  name <- if (nzchar(chosen)) path.expand(native_text(chosen)) else "gsmvar"
  found <- if (basename(name) == name) unname(Sys.which(name)) else name
  if (!utils::file_test("-f", found) || file.access(found, 1) != 0) {
    fail(
      "Cannot find the program ", dQuote(name, FALSE), ", which comes with the Python package ",
      "gsmvar_fast. Install it with Python 3.11 or later, in a clone of gsmvar_fast:\n",
      "  python3 -m venv .venv && .venv/bin/pip install .\n",
      "Then put .venv/bin on the PATH, or tell R where the program is:\n",
      "  options(gsmvarfast.command = \"CLONE/.venv/bin/gsmvar\")\n",
      "On Windows it is .venv\\Scripts\\gsmvar.exe."
    )
  }
  found
}

# Text that the locale cannot spell goes on as its UTF-8 bytes, and not as <U+00E9>.
native_text <- function(text) {
  if (Encoding(text) == "unknown") return(text)
  text <- enc2utf8(text)
  native <- iconv(text, "UTF-8", "")
  if (!is.na(native)) text <- native
  Encoding(text) <- "unknown"
  text
}

number_text <- function(x) sprintf("%.17g", as.numeric(x))

# From list(max_seconds = 5, settle = TRUE) to "--max-seconds=5" "--settle". With "=", a value
# that begins with a dash stays a value.
flags <- function(values) {
  words <- Map(function(name, value) {
    flag <- paste0("--", gsub("_", "-", name, fixed = TRUE))
    if (length(value) == 0 || isFALSE(value)) return(NULL)
    if (isTRUE(value)) return(flag)
    paste0(flag, "=", paste(if (is.numeric(value)) number_text(value) else value, collapse = ","))
  }, names(values), values)
  unlist(words, use.names = FALSE)
}

# R can read a program's output while it runs only through a shell, so every word is quoted.
shell_line <- function(words, output) {
  if (.Platform$OS.type != "windows") {
    quoted <- function(x) paste0("'", gsub("'", "'\\''", x, fixed = TRUE, useBytes = TRUE), "'")
    return(paste("echo $$; exec", paste(quoted(words), collapse = " "), "2>&1 >", quoted(output)))
  }
  for (word in grep("[%\"\r\n]", c(words, output), value = TRUE)) {
    fail("The Windows shell would misread ", word, "; use a name without % or a double quote.")
  }
  # The shell strips the outermost pair of quotes.
  paste0("\"", paste0("\"", words, "\"", collapse = " "), " 2>&1 >\"", output, "\"\"")
}

# Shows progress as it comes, and gives the exit status with the lines of standard error.
watch <- function(line, progress) {
  stream <- pipe(line, "r")
  process <- NULL
  on.exit({ # only after an interrupt or a handler's jump: the search must not run on
    if (length(process)) tools::pskill(process)
    close(stream)
  })
  if (.Platform$OS.type != "windows") process <- as.integer(readLines(stream, 1))
  lines <- character()
  while (length(line <- readLines(stream, 1, warn = FALSE))) {
    if (!validUTF8(line)) line <- iconv(line, "", "UTF-8", sub = "?")
    Encoding(line) <- "UTF-8"
    lines <- c(lines, line)
    is_progress <- !any(grepl("^Traceback ", lines)) && !grepl("^(Warning|Error): ", line)
    if (progress && is_progress) message(line)
  }
  on.exit()
  list(status = close(stream), lines = lines)
}

# Gives the command's JSON document, with the warnings that were raised as an attribute.
run_gsmvar <- function(words, progress, wording = character(), simplify = FALSE) {
  output <- tempfile(fileext = ".json")
  on.exit(unlink(output))
  ended <- watch(shell_line(c(gsmvar_command(), words), output), progress)
  after <- function(prefix) {
    in_r_words(substring(ended$lines[startsWith(ended$lines, prefix)], nchar(prefix) + 1), wording)
  }
  warned <- after("Warning: ")
  for (text in warned) caution(text)
  if (!isTRUE(ended$status == 0)) {
    for (text in after("Error: ")) fail(text)
    fail("gsmvar ended without a result.\n", paste(utils::tail(ended$lines, 12), collapse = "\n"))
  }
  structure(jsonlite::read_json(output, simplifyVector = simplify), warned = warned)
}

# JSON's null is NA.
numbers_of <- function(values) {
  vapply(values, function(x) if (is.null(x)) NA_real_ else as.numeric(x), 0, USE.NAMES = FALSE)
}
