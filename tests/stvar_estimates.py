"""Estimates of the example STVARs on samples of their own."""

import functools

import numpy as np
import pandas as pd
from stvar_cases import MODELLED, example_data, example_spec, fixed_model

import gsmvar_fast as gf


def simulated_truth(name, rows=1000, seed=0, **changes):
    """The example on its own sample. The columns that it does not model are made up too."""
    if name == "logistic":  # on its own variable, the transition is too gentle to estimate well
        changes = {"transition": gf.Logistic("x"), **changes}
    model, rng = (
        fixed_model(example_spec(name, **changes), example_data()),
        np.random.default_rng(seed),
    )
    share = 0.5 + 0.5 * np.sin(np.arange(rows) / 9)
    others = {"x": rng.normal(size=rows), "z": rng.normal(size=rows), "w0": share, "w1": 1 - share}
    others = pd.DataFrame(others)[[name for name in model.data if name not in MODELLED]]
    path = model.simulate(rows, seed=seed, covariates=others if others.size else None, workers=1)
    return model.apply(pd.DataFrame(path.values[0], columns=MODELLED).join(others))


@functools.cache
def simulated_estimate(name, **changes):
    return simulated_truth(name, **changes).refine()
