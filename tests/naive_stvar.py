"""Threshold and smooth-transition VARs written straight from their formulas, period by period."""

import naive
import numpy as np
import pandas as pd
from scipy import special, stats

import gsmvar_fast as gf


def hansen_log_density(e, df, skewness):
    c = np.exp(special.gammaln((df + 1) / 2) - special.gammaln(df / 2)) / np.sqrt(np.pi * (df - 2))
    a = 4 * skewness * c * (df - 2) / (df - 1)
    b = np.sqrt(1 + 3 * skewness**2 - a**2)
    x = (b * e + a) / np.where(b * e + a < 0, 1 - skewness, 1 + skewness)
    return np.log(b * c) - (df + 1) / 2 * np.log1p(x**2 / (df - 2))


def _column(frame, key):
    return (frame[key] if isinstance(key, str) else frame.iloc[:, key]).to_numpy()


def net_values(model, frame):
    """What the lags are of: under relative densities, the values less the regressors' effect."""
    values, layout = frame[model.variables].to_numpy(), model._estimate.layout
    if not isinstance(model.spec.transition, gf.RelativeDensity):
        return values
    return values - layout.regression.regressor_values(frame) @ model.regimes[0].exogenous.T


def weights(model, frame, t):
    """Of row t of a frame with the model's columns."""
    transition, rule = model.spec.transition, model._estimate.quantities.rule
    if isinstance(transition, gf.GivenWeights):
        return np.array([_column(frame, key)[t] for key in transition.columns])
    if isinstance(transition, gf.RelativeDensity):
        past = net_values(model, frame)[:t]
        densities = [naive.Regime(each, True).past_density(past) for each in model.regimes]
        return special.softmax(np.log(rule) + densities)
    if isinstance(transition, gf.MultinomialLogit):
        lags = range(1, transition.lags + 1)
        terms = [1, *(_column(frame, key)[t - lag] for lag in lags for key in transition.variables)]
        return special.softmax([*rule.reshape(-1, len(terms)) @ terms, 0])
    last = t - transition.lag
    z = _column(frame, transition.variable)[last - transition.window + 1 : last + 1].mean()
    if isinstance(transition, gf.Threshold):
        return np.eye(model.spec.regimes)[np.sum(rule < z)]
    if isinstance(transition, gf.Logistic):
        return special.expit(np.array([-1, 1]) * rule[1] * (z - rule[0]))
    inner = np.exp(-rule[1] * (z - rule[0]) ** 2)
    return np.array([inner, 1 - inner])


def mean(model, frame, t):
    regressors = model._estimate.layout.regression.regressor_values(frame)[t]
    past = net_values(model, frame)[:t]
    means = [naive.Regime(each, False).law(past, regressors)[0] for each in model.regimes]
    return weights(model, frame, t) @ means


def impact(model, shares):
    """B of a period with these weights."""
    quantities = model._estimate.quantities
    if quantities.impacts is not None:
        return np.tensordot(shares, quantities.impacts, 1)
    if quantities.W is not None:
        return quantities.W * np.sqrt(shares @ quantities.lambdas)
    return np.linalg.cholesky(np.tensordot(shares, quantities.cov, 1))


def log_density(model, frame, t):
    quantities, b = model._estimate.quantities, impact(model, weights(model, frame, t))
    error = frame[model.variables].to_numpy()[t] - mean(model, frame, t)
    if quantities.impacts is not None:
        densities = hansen_log_density(
            np.linalg.solve(b, error), quantities.shock_df, quantities.skewness
        )
        return densities.sum() - np.linalg.slogdet(b)[1]
    if np.isinf(df := quantities.df[0]):
        return stats.multivariate_normal(cov=b @ b.T).logpdf(error)
    return stats.multivariate_t(shape=b @ b.T * (df - 2) / df, df=df).logpdf(error)


def run(model):
    """The log-likelihood, and the weights of the periods that count."""
    estimate = model._estimate
    rows = estimate.layout.presample + np.flatnonzero(estimate.used)
    loglik = sum(log_density(model, estimate.frame, t) for t in rows)
    return loglik, np.array([weights(model, estimate.frame, t) for t in rows])


def run_filter(model):
    """As a mixture's, though an outcome tells nothing about the weights."""
    loglik, counted = run(model)
    shares = np.full(model.mixing_weights.shape, np.nan)
    shares[model._estimate.used] = counted
    return loglik, shares, shares, None


def draw_shocks(quantities, rng):
    dim = quantities.cov.shape[1]
    if quantities.impacts is None:
        df = quantities.df[0]
        return rng.normal(size=dim) * (1 if np.isinf(df) else np.sqrt((df - 2) / rng.chisquare(df)))
    grid = np.linspace(-40, 40, 8001)
    masses = np.exp(hansen_log_density(grid[:, None], quantities.shock_df, quantities.skewness))
    levels = masses.cumsum(axis=0) - masses / 2
    return np.array([np.interp(rng.random() * own[-1], own, grid) for own in levels.T])


def first_responses(model, shock, size, paths, rng):
    """As a mixture's. External columns are zero from then on."""
    frame = pd.concat([model.data.tail(4), 0 * model.data.tail(2)], ignore_index=True)
    centre, b, responses = mean(model, frame, 4), impact(model, weights(model, frame, 4)), []
    for _ in range(paths):
        drawn, after = draw_shocks(model._estimate.quantities, rng), []
        for shocks in (np.where(np.arange(len(drawn)) == shock, size, drawn), drawn):
            frame.loc[4, model.variables] = value = centre + b @ shocks
            after.append(np.r_[value, mean(model, frame, 5), weights(model, frame, 5)])
        responses.append(after[0] - after[1])
    return np.mean(responses, axis=0), np.std(responses, axis=0) / np.sqrt(paths)
