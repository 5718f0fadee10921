# Fit a model from R. RETICULATE_PYTHON names a Python in which gsmvar_fast is installed.
# Numbers cross as lists, because older versions of reticulate cannot convert NumPy 2 arrays.
library(reticulate)
gf <- import("gsmvar_fast", convert = FALSE)

# Any numeric matrix will do; this is the bundled US data.
data <- do.call(rbind, py_to_r(gf$datasets$us_macro()$to_numpy()$tolist()))
rows <- lapply(seq_len(nrow(data)), function(t) as.list(unname(data[t, ])))

model <- gf$GSMVAR(lags = 2, gaussian = 2)$fit(rows, seed = 0)
params <- py_to_r(model$params$tolist())
loglik <- py_to_r(model$loglik)
cat("log-likelihood:", format(loglik, digits = 10), "with", length(params), "parameters\n")

# The vector is in gmvarkit's order.
if (requireNamespace("gmvarkit", quietly = TRUE)) {
  theirs <- gmvarkit::loglikelihood(data, p = 2, M = 2, params = params)
  cat("gmvarkit's value:", format(theirs, digits = 10), "\n")
}
