"""The pytest-benchmark suite: ``pytest bench``. ``-k "not fit and not errors"`` is quick."""

import time
from typing import Any

import pytest
from timing import SHARED, reference_model
from workloads import WORKLOADS, Workload, baseline_seconds


@pytest.mark.skipif(not SHARED.is_dir(), reason="the papers' data are not beside the checkout")
@pytest.mark.benchmark(timer=time.process_time, min_rounds=7, warmup=True, warmup_iterations=1)
@pytest.mark.parametrize("workload", WORKLOADS, ids=str)
def test_beside_the_baseline(benchmark: Any, request: Any, workload: Workload) -> None:
    """``baseline_seconds`` asserts that both sides compute the same numbers."""
    model = reference_model(workload.case)
    baseline, timed = baseline_seconds(workload, model), workload.kind.ours(model)
    benchmark(timed.work)
    ratio = baseline / (benchmark.stats.stats.min / timed.units)
    benchmark.extra_info.update(baseline_seconds=baseline, ratio=ratio, target=workload.target)
    line = f"{workload}: {ratio:,.0f} times (target {workload.target:,})"
    request.node.user_properties.append(("ratio", line.replace("nan times", "no baseline")))
