"""Processes with a known shock in each regime, and an instrument for it."""

import numpy as np
import pandas as pd

import gsmvar_fast as gf

NAMES = ["a", "b", "c"]
INTERCEPTS = np.array([[0.2, 0.1, 0.0], [-0.3, 0.3, 0.4]])
AR = np.array(
    [
        [[0.5, 0.1, 0.0], [0.0, 0.6, 0.1], [0.1, 0.0, 0.4]],
        [[0.3, 0.0, -0.1], [0.1, 0.7, 0.0], [0.0, 0.2, 0.6]],
    ]
)
_CALM = [[1.0, 0.3, -0.2], [0.5, 0.9, 0.1], [-0.4, 0.2, 0.8]]
# Each regime's impact matrix, whose first column is the shock of interest.
IMPACTS = {
    "distinct": np.array([_CALM, [[1.4, -0.5, 0.4], [-0.6, 1.2, 0.3], [0.7, 0.4, 1.1]]]),
    "overlapping": np.array(
        [_CALM, [[0.36, 1.52, -0.3], [-0.79, 1.32, 0.15], [-0.56, -0.37, 1.2]]]
    ),
}
FAMILIES = {
    "MSVAR": (gf.MSVAR(1, 2), {"distinct": [0.95, 0.1], "overlapping": [0.8, 0.3]}),
    "GSMVAR": (gf.GSMVAR(1, 1, 1), dict.fromkeys(IMPACTS, (0.6, 8.0))),
    "STVAR": (gf.STVAR(1, transition=gf.Logistic("b")), dict.fromkeys(IMPACTS, (0.4, 1.5))),
}


def true_model(family, design):
    (spec, rules), covs = FAMILIES[family], IMPACTS[design] @ IMPACTS[design].mT
    rows = pd.DataFrame(np.random.default_rng(0).normal(size=(30, 3)), columns=NAMES)
    values = {}
    for m, i, j in np.ndindex(2, 3, 3):
        cell = f"{m},{NAMES[i]},{NAMES[j]}"
        values |= {f"A1[{cell}]": AR[m, i, j], f"cov[{cell}]": covs[m, i, j]}
        values[f"intercept[{m},{NAMES[i]}]"] = INTERCEPTS[m, i]
    rest = iter(rules[design])
    names = spec.likelihood(rows).names
    return spec.fix([values[name] if name in values else next(rest) for name in names], rows)


def sample_with_shocks(truth, design, periods, rng):
    """Data, and the true shock of each row after the first."""
    path = truth.simulate(periods + 1, seed=rng, workers=1)
    data, impacts = pd.DataFrame(path.values[0], columns=NAMES), IMPACTS[design]
    model, regimes = truth.apply(data), path.regimes[0, 1:]
    if isinstance(truth.spec, gf.STVAR):
        moments = model.conditional_moments()
        columns, covs = model.mixing_weights.to_numpy() @ impacts[:, :, 0], moments.cov
        errors = data[1:].to_numpy() - moments.mean.to_numpy()
    else:
        own, at = [model.conditional_moments(m) for m in range(2)], (regimes, np.arange(periods))
        columns, covs = impacts[regimes, :, 0], np.array([each.cov for each in own])[at]
        errors = data[1:].to_numpy() - np.array([each.mean for each in own])[at]
    rows = np.linalg.solve(covs, columns[..., None])[..., 0]
    shocks = (rows * errors).sum(axis=1) / np.sqrt((rows * columns).sum(axis=1))
    return data, pd.Series(shocks, data.index[1:])


def instrument_for(shocks, rng, relevance=1.0):
    """The shock and noise: zero in 30% of the periods, and missing in the first third."""
    noisy = relevance * shocks + rng.normal(size=len(shocks))
    return noisy.where(rng.uniform(size=len(shocks)) > 0.3, 0.0).iloc[len(shocks) // 3 :]
