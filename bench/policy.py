"""CPU time of the evaluation, the decomposition and the other tools of policy analysis.

python bench/policy.py
"""

from collections.abc import Callable

from timing import SHARED, cases, cpu_seconds, reference_model

import gsmvar_fast as gf


def main() -> None:
    if not SHARED.is_dir():
        raise SystemExit(f"This needs the papers' data in {SHARED}.")
    data, spec = cases.data_set("nfci_gdp"), gf.SMVAR(1, 2)
    model, monthly = spec.fit(data, rounds=4, workers=1), reference_model("monthly")
    growth, conditions = model.variables
    one: dict = {"workers": 1, "seed": 0}
    # What is timed, its runs, and its target in seconds.
    work: dict[str, tuple[Callable[[], object], int, float | None]] = {
        "evaluate, 100 origins x 8 horizons": (
            lambda: gf.evaluate(spec, data, holdout=100, horizons=range(1, 9), **one),
            2,
            10.0,
        ),
        "historical decomposition": (model.historical_decomposition, 7, 0.05),
        "the same, 6 variables and 12 lags": (monthly.historical_decomposition, 7, 0.05),
        "conditional forecast, 12 steps": (
            lambda: model.forecast(12, given={conditions: 1.0}, **one),
            3,
            None,
        ),
        "counterfactual history, 50 periods": (
            lambda: model.counterfactual(conditions, path=0.0, start=data.index[-50]),
            7,
            None,
        ),
        "counterfactual response, horizon 30": (
            lambda: model.counterfactual(conditions, mute=growth, impulse=growth, **one),
            2,
            None,
        ),
        "quantiles at all dates, 1 step": (
            lambda: model.predictive_quantiles(0.05, **one),
            7,
            None,
        ),
        "quantiles at all dates, 4 steps": (
            lambda: model.predictive_quantiles(0.05, 4, **one),
            2,
            None,
        ),
    }
    print(f"{spec} on nfci_gdp, one thread\n{'':38}{'CPU s':>8}{'target':>8}")
    for name, (call, runs, target) in work.items():
        print(f"{name:38}{cpu_seconds(call, runs):8.3f}{target or '':>8}", flush=True)


if __name__ == "__main__":
    main()
