"""Time STVARs beside sstvars, after checking that both compute the same numbers.

Writes sstvars.md and sstvars.png into bench/results. Takes about five minutes, nearly all in R.
"""

from compare import main
from workloads import BATCH, FIT, GIRF, Workload

WORKLOADS = [
    Workload(BATCH, "gdpdef_logistic_student", 150),
    Workload(BATCH, "gdpdef_threshold_student", 150),
    Workload(BATCH, "gdpdef_relative_density", 150),
    Workload(BATCH, "gdpdef_logistic_skewed_t", 150),
    Workload(BATCH, "usamone_logistic_independent_student", 150),
    Workload(GIRF, "gdpdef_logistic_student", 2_000),
    Workload(GIRF, "gdpdef_logistic_skewed_t", 2_000),
    Workload(GIRF, "usamone_logistic_independent_student", 2_000),
    Workload(FIT, "gdpdef_logistic_student", 20),
]

if __name__ == "__main__":
    main("sstvars", WORKLOADS, "sstvars", __doc__)
