# Times one task in gmvarkit. Usage: Rscript peer.R task.json result.json
suppressMessages({
  library(gmvarkit)
  library(jsonlite)
})
files <- commandArgs(trailingOnly = TRUE)
task <- fromJSON(files[1])
kind <- if (task$student == 0) "GMVAR" else if (task$gaussian == 0) "StMVAR" else "G-StMVAR"
regimes <- if (kind == "G-StMVAR") c(task$gaussian, task$student) else task$gaussian + task$student
shape <- list(data = task$data, p = task$lags, M = regimes, model = kind, conditional = !task$exact)
limits <- list(stat_tol = 1e-4) # its default refuses the monthly model's root of 0.9994
loglik <- function(params) do.call(loglikelihood, c(shape, limits, list(params = params)))
model <- do.call(GSMVAR, c(shape, limits, list(params = task$params)))

work <- switch(task$work,
  loglik = function(run) {
    for (i in seq_len(task$count)) value <- loglik(task$params)
    value
  },
  gradient = function(run) calc_gradient(task$params, loglik),
  std_errors = function(run) sqrt(diag(solve(-calc_hessian(task$params, loglik)))),
  girf = function(run) {
    history <- tail(task$data, task$lags)
    GIRF(model, which_shocks = 1, N = task$horizon, R1 = task$count, R2 = 1, init_values = history,
         ncores = 1, plot_res = FALSE, seeds = run)$girf_res[[1]]$point_est
  },
  round = function(run) {
    options <- list(ncalls = 1, seeds = run, use_parallel = FALSE, print_res = FALSE,
                    calc_std_errors = FALSE, filter_estimates = FALSE)
    as.numeric(do.call(fitGSMVAR, c(shape, options))$loglik)
  }
)

# GIRF works in a second process even with one core, whose time system.time does not count.
tally <- new.env()
add_workers <- function(cluster) {
  times <- parallel::clusterEvalQ(cluster, sum(proc.time()[1:2]))
  tally$seconds <- tally$seconds + sum(unlist(times))
}
invisible(suppressMessages(
  trace("stopCluster", quote(add_workers(cl)), where = asNamespace("parallel"), print = FALSE)
))

for (i in 1:20) loglik(task$params) # lets R compile to byte code before the clock starts
cpu <- values <- NULL
for (run in seq_len(task$runs)) {
  tally$seconds <- 0
  time <- system.time(value <- work(run))
  cpu <- c(cpu, sum(time[1:2]) + tally$seconds)
  values <- c(values, list(value))
}
write_json(list(cpu = cpu, values = values), files[2], digits = NA)
