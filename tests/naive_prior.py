"""The prior's formulas, slowly: docs/methods/priors.md in SciPy's words."""

import json

import numpy as np
import pandas as pd
from cases import BUNDLED

ORACLE = json.loads((BUNDLED / "bayes_oracle.json").read_text())
DATA = pd.DataFrame(ORACLE["data"])


def scales(values):
    fits = [np.polyfit(column[:-1], column[1:], 1, full=True) for column in values.T]
    rms = np.sqrt([fit[1][0] / (len(values) - 1) for fit in fits])
    return values.mean(axis=0), rms, np.clip([fit[0][0] for fit in fits], 0, 1)


def regression_term(model):
    """The objective's part for the intercepts, AR matrices and covariances."""
    prior, quantities, count = model.prior, model._estimate.quantities, model.spec.regimes
    mean, s, delta = scales(model.data[model.variables].to_numpy())
    dim, matrices = len(s), quantities.cov * (1 - 2 / quantities.df)[:, None, None]
    if quantities.impacts is not None:
        matrices = [b @ np.diag(1 - 2 / quantities.shock_df) @ b.T for b in quantities.impacts]
    inverses = np.linalg.inv(matrices / np.outer(s, s))
    ar = np.array(np.split(quantities.ar, quantities.ar.shape[2] // dim, axis=2))
    drifts = (quantities.intercept - mean + ar.sum(axis=0) @ mean) / s
    gaps = ar * s / s[:, None]
    gaps[0] -= np.diag(delta)
    correlation = prior.pooling + (1 - prior.pooling) * np.eye(count)
    precision = np.kron(np.linalg.inv(correlation), inverses.mean(axis=0))
    total = sum(c @ inverse @ c for c, inverse in zip(drifts, inverses, strict=True))
    total += sum(np.trace(each) - (dim + 2) * np.linalg.slogdet(each)[1] for each in inverses)
    for lag, j in np.ndindex(len(ar), dim):
        column = gaps[lag, :, :, j].ravel()
        total += ((lag + 1) ** prior.decay / prior.tightness) ** 2 * column @ precision @ column
    levels = model.data[model.variables].to_numpy().std(axis=0) / s
    for j in range(dim):
        column = gaps[..., j].sum(axis=0).ravel() * prior.sum_of_coefficients * levels[j]
        total += column @ precision @ column
    return -total / 2


def tails_term(df):
    return sum(2 * np.log(v - 2) - 0.1 * (v - 2) for v in np.atleast_1d(df) if np.isfinite(v))
