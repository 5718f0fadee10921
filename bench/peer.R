# Times one task in an R package. Usage: Rscript peer.R PACKAGE.R task.json result.json
library(jsonlite)
files <- commandArgs(trailingOnly = TRUE)
task <- fromJSON(files[2])
suppressMessages(library(task$package, character.only = TRUE))
source(files[1]) # defines loglik, responses and one_round

work <- switch(task$work,
  loglik = function(run) {
    for (i in seq_len(task$count)) value <- loglik(task$params)
    value
  },
  gradient = function(run) calc_gradient(task$params, loglik),
  std_errors = function(run) sqrt(diag(solve(-calc_hessian(task$params, loglik)))),
  girf = function(run) responses(tail(task$data, task$lags), run)$girf_res[[1]]$point_est,
  round = function(run) as.numeric(one_round(run)$loglik)
)

# gmvarkit's GIRF works in a second process even with one core, which system.time does not count.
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
write_json(list(cpu = cpu, values = values), files[3], digits = NA)
