"""Simulation-based calibration (Talts and others 2018), on the prior of docs/methods/priors.md.

If the sampler is right, the true value's rank among the posterior draws is uniform.
"""

import warnings
from dataclasses import replace

import numpy as np
import pandas as pd
from scipy import stats

import gsmvar_fast as gf

PRIOR = gf.Minnesota(0.3, own_lag_mean=0.3)
OUTSIDE = {"variables": ["a", "b"], "prior": PRIOR}
SPECS = {
    "GSMVAR": gf.GSMVAR(1, 1, 1, prior=PRIOR),
    "MVAR": gf.MVAR(1, 2, prior=PRIOR),
    "MSVAR": gf.MSVAR(1, student=2, prior=PRIOR),
    "moving MSVAR": gf.MSVAR(1, 2, covariates=["x"], **OUTSIDE),
    "LMVAR": gf.LMVAR(1, 2, covariates=["x"], **OUTSIDE),
    "SMVAR": gf.SMVAR(1, 2, prior=PRIOR),
    "logistic t": gf.STVAR(1, transition=gf.Logistic("a"), errors="student", prior=PRIOR),
    "exponential": gf.STVAR(1, transition=gf.Exponential("a"), prior=PRIOR),
    "threshold": gf.STVAR(1, transition=gf.Threshold("x"), **OUTSIDE),
    "multinomial logit": gf.STVAR(1, transition=gf.MultinomialLogit(["a"]), prior=PRIOR),
    "relative density": gf.STVAR(1, transition=gf.RelativeDensity(), prior=PRIOR),
    **{
        law: gf.STVAR(1, transition=gf.Logistic("x"), errors=law, **OUTSIDE)
        for law in ("independent_student", "independent_skewed_t")
    },
}
KEPT = 49


def base_estimate(spec, rows):
    """An estimate whose data only fix the prior's scales, the first row and the column x."""
    data = pd.DataFrame(np.random.default_rng(1).standard_normal((rows, 3)), columns=list("abx"))
    return spec.fit(data if spec_reads_x(spec) else data[["a", "b"]], rounds=1)._estimate


def spec_reads_x(spec):
    return bool(getattr(spec, "variables", None))


def rule_values(base, rng):
    """The weight rule's parameters by name, for two regimes."""
    z = np.column_stack([np.arange(len(base.used)), base.observed.covariates])[:, -1]
    (low, high), centre, sd = np.quantile(z, [0.15, 0.85]), z.mean(), z.std()
    ends = np.sort(z[(low <= z) & (z <= high)])
    gap = rng.integers(max(len(ends) - 1, 1))
    is_logistic = isinstance(getattr(base.spec, "transition", None), gf.Logistic)
    values = {
        "alpha[0]": rng.beta(2, 2),
        "P[0,0]": rng.beta(8, 1),
        "P[1,0]": rng.beta(1, 8),
        "location": rng.normal(centre, sd),
        "speed": rng.lognormal() * (3 / sd if is_logistic else 1 / (sd**2 or 1)),
        "threshold[0]": ends[gap : gap + 2].mean(),
        "logit_mean[0]": rng.normal(0, 8**0.5),
        "a1[0,0]": rng.normal(0, 2),
        "b1[0,0]": rng.normal(0.5, 0.5),
    }
    logits = [name for name in base.layout.names if name.startswith("logit[")]
    odds = [np.log(8), -np.log(8)] if len(logits) == 4 else [0.0]
    for constant, slope, mean in zip(logits[::2], logits[1::2], odds, strict=False):
        values[slope] = rng.normal(0, 8**0.5) / sd
        values[constant] = rng.normal(mean, 8**0.5) - values[slope] * centre
    return values


def prior_draw(base, rng):
    known, layout = base.terms[0].calibration, base.layout
    scales = stats.invwishart.rvs(4, np.eye(2), 2, rng)
    roots, df = np.linalg.cholesky(scales), 2 + rng.gamma(2, 10, 2)
    harmonic = np.linalg.cholesky(np.linalg.inv(np.linalg.inv(scales).mean(axis=0)))
    noise = 0.8**0.5 * rng.normal(size=(2, 2)) + 0.2**0.5 * rng.normal(size=(2, 2, 2))
    ar = (0.3 * np.eye(2) + 0.3 * harmonic @ noise) * known.scale[:, None] / known.scale
    drift = known.scale * (roots @ rng.normal(size=(2, 2, 1)))[..., 0]
    roots, mean = known.scale[:, None] * roots, known.values.mean
    drawn = replace(base.quantities, intercept=drift + mean - ar @ mean, ar=ar)
    if layout.errors.is_independent:
        impacts = roots @ stats.ortho_group.rvs(2, 2, rng) / np.sqrt(1 - 2 / df)
        skewness = 2 * rng.beta(2, 2, 2) - 1
        drawn = replace(drawn.with_impacts(impacts), shock_df=df, skewness=skewness)
    else:
        df = np.where(np.isinf(drawn.df), np.inf, df[0] if layout.combination.averages else df)
        drawn = replace(drawn, df=df, cov=roots @ roots.mT / (1 - 2 / df)[:, None, None])
    params = dict(zip(layout.names, layout.pack(drawn), strict=True))
    values = rule_values(base, rng)
    return np.array([values.get(name, params[name]) for name in layout.names])


def statistics(estimate):
    """Numbers that no labelling of regimes or shocks changes."""
    q, weights = estimate.quantities, estimate.filtered.predicted
    tails = q.df[np.isfinite(q.df)] if q.shock_df is None else q.shock_df
    found = {
        "loglik": estimate.loglik,
        "volume": np.linalg.slogdet(q.cov)[1].sum(),
        "correlation": (q.cov[:, 0, 1] / np.sqrt(q.cov[:, 0, 0] * q.cov[:, 1, 1])).sum(),
        "intercept": q.intercept.sum(),
        "slopes": (q.ar**2).sum(),
        "weights": (weights**2).sum() if not estimate.layout.rule.steps else q.rule[0],
    }
    found |= {"tails": np.log(tails).sum()} if len(tails) else {}
    return found | (
        {"skewness": (q.skewness**2).sum()} if estimate.layout.skewness_block.names else {}
    )


def ranks(spec, replications, rows=30, draws=200, seed=0):
    """A row for each replication: the share of the kept draws below the truth, by statistic."""
    warnings.simplefilter("ignore", gf.GsmvarWarning)
    base, rng, found = base_estimate(spec, rows), np.random.default_rng(seed), []
    data, covariates = base.data, base.data[["x"]][1:] if spec_reads_x(spec) else None
    while len(found) < replications:
        try:
            drawn = base.with_params(prior_draw(base, rng))
        except gf.InputError:  # the prior is cut off at the stable region
            continue
        path = gf.Model(drawn).simulate(rows - 1, history=data[:1], covariates=covariates, seed=rng)
        sample = data.copy()
        sample.iloc[1:, :2] = path.values[0]
        if abs(path.values).max() > 100:  # leaving out samples by their data keeps ranks uniform
            continue
        truth = drawn.with_data(sample)
        posterior = gf.Model(truth).sample(draws, chains=1, seed=rng, workers=1).thinned(KEPT)
        others = pd.DataFrame(statistics(truth.with_params(row)) for row in posterior.params.values)
        found.append(((others < pd.Series(statistics(truth))).sum() + rng.random()) / (KEPT + 1))
    return pd.DataFrame(found)


def p_values(table):
    """Of each statistic's ranks against the uniform law."""
    return table.apply(lambda column: stats.kstest(column, "uniform").pvalue)
