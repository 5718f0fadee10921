"""Time gsmvar_fast beside gmvarkit, after checking that both compute the same numbers.

Writes comparison.md and comparison.png into bench/results. Takes about 20 minutes, nearly all in R.
"""

import argparse

import numpy as np
import pandas as pd
import peer
from matplotlib.figure import Figure
from study import RESULTS
from timing import cpu_seconds, reference_model
from workloads import NUMPY_BASELINE, WORKLOADS, Workload, baseline_seconds


def measure(workload: Workload) -> dict[str, object]:
    """One row of the table. We are timed before and after, as the baseline may take minutes."""
    model = reference_model(workload.case)
    timed = workload.kind.ours(model)
    runs = 3 if workload.kind.takes_minutes else 15
    before = cpu_seconds(timed.work, runs)
    baseline = baseline_seconds(workload, model)
    ours = min(before, cpu_seconds(timed.work, runs)) / timed.units
    print(f"{workload}: {baseline / ours:,.0f} times", flush=True)
    return {
        "work": str(workload),
        "baseline": baseline,
        "ours": ours,
        "ratio": baseline / ours,
        "target": workload.target,
    }


def duration(seconds: float) -> str:
    """Three digits and a fitting unit."""
    unit, size = next(
        (pair for pair in [("s", 1), ("ms", 1e-3), ("µs", 1e-6)] if seconds >= pair[1]),
        ("ns", 1e-9),
    )
    return f"{seconds / size:.3g} {unit}"


def markdown(table: pd.DataFrame, baseline: str) -> str:
    """The table as text."""
    rows = [
        f"| {r.work} | {duration(r.baseline)} | {duration(r.ours)} "
        f"| {r.ratio:,.0f} | {r.target:,} |"
        for r in table.itertuples()
    ]
    return "\n".join(
        [f"| Work | {baseline} | gsmvar_fast | Ratio | Target |", "|---" * 5 + "|", *rows]
    )


def plot(table: pd.DataFrame, baseline: str) -> Figure:
    """Ratios as bars, with the targets marked."""
    figure = Figure(figsize=(10, 4.5), layout="constrained")
    axes = figure.subplots()
    bars = axes.barh(table.work, table.ratio, log=True)
    axes.bar_label(bars, [f"{ratio:,.0f}" for ratio in table.ratio], padding=3)
    axes.plot(table.target, table.work, "k|", markersize=16, label="target")
    axes.set(xlabel=f"CPU time of {baseline} over ours", xlim=(1, 4 * table.ratio.max()))
    axes.invert_yaxis()
    axes.legend(loc="lower right")
    return figure


def main(package: str, workloads: list[Workload], name: str, description: str | None) -> None:
    """Run a comparison, and write it under this name."""
    parser = argparse.ArgumentParser(description=description)
    parser.add_argument("--quick", action="store_true", help="leave out what takes R minutes")
    parser.add_argument("--only", default="", help="the work whose name contains this")
    options = parser.parse_args()
    chosen = [w for w in workloads if options.only in str(w)]
    chosen = [w for w in chosen if not (options.quick and w.kind.takes_minutes)]
    if not chosen:
        parser.error(f"no work is left; there is {'; '.join(map(str, workloads))}")
    baseline = f"{package} {peer.version(package)}" if peer.version(package) else "NumPy baseline"
    if not peer.version(package):
        print(NUMPY_BASELINE.format(package))
    table = pd.DataFrame(map(measure, chosen))
    table = table[np.isfinite(table.ratio)]
    RESULTS.mkdir(exist_ok=True)
    (RESULTS / f"{name}.md").write_text(markdown(table, baseline) + "\n", encoding="utf-8")
    plot(table, baseline).savefig(RESULTS / f"{name}.png", dpi=120)
    print(markdown(table, baseline))


if __name__ == "__main__":
    main("gmvarkit", WORKLOADS, "comparison", __doc__)
