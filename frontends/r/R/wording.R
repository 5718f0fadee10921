# The command's messages in R's terms: arguments for flags, and positions from 1.

COMMON_WORDING <- c(
  "a larger --max-iterations" = "a larger `maxit`",
  "--max-iterations" = "`maxit`",
  "--generations" = "`ngen`",
  "--population" = "`popsize`",
  "--workers" = "`ncores`",
  "--overwrite" = "`overwrite = TRUE`",
  "--prior" = "`prior = TRUE`",
  "--settle" = "`settle = TRUE`",
  "rounds left out" = "`settle = TRUE`",
  "--max-seconds 600" = "`max_seconds = 600`",
  "--max-seconds" = "`max_seconds`",
  "--min-weight" = "`min_weight`",
  "--min-df" = "`min_df`",
  "--min-eigenvalue" = "`min_eigenvalue`",
  "--max-root" = "`max_root`",
  "--weight-matrix" = "`weight_constraints`",
  "--weights" = "`weight_constraints`",
  "model.refine()" = "`initpop = list(fit$params)`",
  "gsmvar fit --start-from STORE" = "a fit with `initpop = list(fit$params)`"
)

# Where a number is the position of a regime, a shock or a maximum.
POSITIONS <- c(
  "\\b([Rr]egime|[Ss]hock) \\d+\\b(?!\\.\\d)",
  "\\b([Rr]egimes|[Ss]hocks) \\d+((,| and| or) \\d+)+\\b",
  "\\b(alpha|df|skewness|threshold|psi|gamma|xi|lambda)\\[[\\d,]+\\]",
  "\\b(intercept|mean|A\\d+|cov|B|logit)\\[\\K[\\d+]+(?=,)",
  "\\b[WB]\\[[^]]*,\\K\\d+(?=\\])",
  "--rank \\d+"
)

replace_matches <- function(texts, pattern, change) {
  found <- gregexpr(pattern, texts, perl = TRUE)
  regmatches(texts, found) <- lapply(regmatches(texts, found), change)
  texts
}

count_from_one <- function(texts) {
  if (!length(texts)) return(character())
  replace_matches(texts, "\\d+", function(digits) as.character(as.integer(digits) + 1L))
}

in_r_words <- function(texts, wording = character()) {
  if (!length(texts)) return(character())
  for (pattern in POSITIONS) texts <- replace_matches(texts, pattern, count_from_one)
  texts <- gsub("--rank (\\d+)", "`all_estimates[[\\1]]`", texts)
  wording <- c(wording, COMMON_WORDING)
  for (at in seq_along(wording)) texts <- gsub(names(wording)[at], wording[at], texts, fixed = TRUE)
  texts
}
