"""The models written straight from their formulas, one period at a time, with SciPy."""

import itertools

import naive_stvar
import numpy as np
from scipy import linalg, special, stats

import gsmvar_fast as gf


def stationary_covariance(ar, cov):
    lags, dim, _ = ar.shape
    companion = np.eye(dim * lags, k=-dim)
    companion[:dim] = np.hstack(list(ar))
    noise = np.zeros_like(companion)
    noise[:dim, :dim] = cov
    return linalg.solve_discrete_lyapunov(companion, noise)


def log_density(x, mean, cov, df):
    if df is None or np.isinf(df):
        return stats.multivariate_normal(mean, cov).logpdf(x)
    return stats.multivariate_t(mean, cov * (df - 2) / df, df).logpdf(x)


class Regime:
    def __init__(self, regime, heteroskedastic):
        self.regime, self.heteroskedastic = regime, heteroskedastic
        if heteroskedastic:
            self.centre = np.tile(regime.mean, len(regime.ar))
            self.spread = stationary_covariance(regime.ar, regime.cov)

    def lags(self, past):
        return past[::-1][: len(self.regime.ar)].ravel()

    def past_density(self, past):
        return log_density(self.lags(past), self.centre, self.spread, self.regime.df)

    def law(self, past, regressors=()):
        """The next value's mean, covariance and df."""
        regime = self.regime
        mean = regime.intercept + sum(a @ y for a, y in zip(regime.ar, past[::-1], strict=False))
        if len(regressors):
            mean = mean + regime.exogenous @ regressors
        if regime.df is None or not self.heteroskedastic:
            return mean, regime.cov, regime.df
        gap = self.lags(past) - self.centre
        distance = gap @ np.linalg.solve(self.spread, gap)
        factor = (regime.df - 2 + distance) / (regime.df - 2 + len(gap))
        return mean, factor * regime.cov, regime.df + len(gap)


class Filter:
    """``log_weights(frame, t)`` gives period t's weights, and ``observe`` takes in its outcome."""

    def __init__(self, model):
        self.spec, self.rule, self.variables = model.spec, model.weight_rule, model.variables
        self.regimes = [Regime(each, isinstance(self.spec, gf.GSMVAR)) for each in model.regimes]
        self.last = None
        if "transition_matrix" in self.rule:
            self.transition = self.rule["transition_matrix"].to_numpy()
            self.next = np.linalg.matrix_power(self.transition, 2**14)[0]
            if not np.tril(self.transition, -1).any():  # ordered breaks
                self.next = np.eye(len(self.next))[0]
        if isinstance(self.spec, gf.SMVAR):
            self.scores = [np.zeros(self.spec.regimes - 1)] * self.spec.score_lags
            self.logits = [self.rule["logit_mean"].to_numpy()] * self.spec.logit_lags

    def unnormalised(self, frame, t):
        spec, rule = self.spec, self.rule
        if isinstance(spec, gf.GSMVAR):
            past = frame[self.variables].to_numpy()[:t]
            return np.log(rule["alpha"].to_numpy()) + [r.past_density(past) for r in self.regimes]
        if isinstance(spec, gf.MVAR):
            return np.log(rule["alpha"].to_numpy())
        if isinstance(spec, gf.MSVAR) and spec.covariates:
            known = [frame[name].ffill().iloc[t - lag] for name, lag in spec.covariates]
            logits = (rule["logit_coefficients"].to_numpy() @ [1.0, *known]).reshape(
                spec.regimes, -1
            )
            matrix = special.softmax(np.c_[logits, np.zeros(spec.regimes)], axis=1)
            last = np.linalg.matrix_power(matrix, 2**14)[0] if self.last is None else self.last
            return np.log(last @ matrix)
        if isinstance(spec, gf.MSVAR):
            with np.errstate(divide="ignore"):
                return np.log(self.next)
        if isinstance(spec, gf.LMVAR):
            covariates = [1.0, *(frame[name].iloc[t - lag] for name, lag in spec.covariates)]
            return np.append(rule["logit_coefficients"].to_numpy() @ covariates, 0.0)
        logit = rule["omega"].to_numpy()
        for kind, values in [("a", self.scores), ("b", self.logits)]:
            for lag, value in enumerate(values):
                logit = logit + rule[f"{kind}{lag + 1}"].to_numpy() @ value
        return np.append(logit, 0.0)

    def observe(self, logits, filtered):
        self.last = filtered
        if "transition_matrix" in self.rule:
            self.next = filtered @ self.transition
        if isinstance(self.spec, gf.SMVAR):
            self.scores = [(filtered - special.softmax(logits))[:-1], *self.scores[:-1]]
            self.logits = [logits[:-1], *self.logits][: self.spec.logit_lags]


def regressors_of(spec, frame):
    """A row for each of the frame's. Seasons are the quarters of its dates."""
    columns = [frame[name].shift(lag) for name, lag in spec.exogenous]
    columns += [np.arange(1, len(frame) + 1)] * spec.trend
    columns += [frame.index.quarter == quarter for quarter in (2, 3, 4) if spec.seasonal]
    return np.array(columns, float).reshape(-1, len(frame)).T


def run_filter(model):
    """The log-likelihood, the predicted and filtered weights, and the log densities.

    A period with a missing value in anything that it reads has densities of one.
    """
    if isinstance(model.spec, gf.STVAR):
        return naive_stvar.run_filter(model)
    state, frame, spec = Filter(model), model.data, model.spec
    regressors = regressors_of(spec, frame)
    if isinstance(spec, gf.GSMVAR):
        frame[model.variables] -= regressors @ model.regimes[0].exogenous.T
        regressors = regressors[:, :0]
    values, loglik, rows = frame[model.variables].to_numpy(), 0.0, []
    first = len(frame) - len(model.mixing_weights)
    for t in range(first, len(frame)):
        covariates = [frame[name].iloc[t - lag] for name, lag in getattr(spec, "covariates", ())]
        read = np.r_[values[t - spec.max_lags : t + 1].ravel(), regressors[t], covariates]
        is_skipped = np.isnan(read).any()
        if is_skipped and isinstance(spec, gf.GSMVAR | gf.LMVAR):
            rows.append(np.full((3, spec.regimes), np.nan))
            continue
        logits, densities = state.unnormalised(frame, t), np.zeros(spec.regimes)
        if t == first and getattr(spec, "exact", False):
            loglik += special.logsumexp(logits)
        for m, each in enumerate(() if is_skipped else state.regimes):
            densities[m] = log_density(values[t], *each.law(values[:t], regressors[t]))
        joint = special.log_softmax(logits) + densities
        loglik += special.logsumexp(joint)
        state.observe(logits, special.softmax(joint))
        rows.append((special.softmax(logits), special.softmax(joint), densities))
    return loglik, *map(np.array, zip(*rows, strict=True))


def over_every_path(model):
    """A Markov-switching model's log-likelihood and smoothed probabilities, by enumeration."""
    densities, state = np.exp(run_filter(model)[3]), Filter(model)
    periods, regimes = densities.shape
    smoothed = np.zeros_like(densities)
    for path in itertools.product(range(regimes), repeat=periods):
        chance = state.next[path[0]] * state.transition[path[:-1], path[1:]].prod()
        smoothed[range(periods), path] += chance * densities[range(periods), path].prod()
    return np.log(smoothed[0].sum()), smoothed / smoothed[0].sum()


def gradient(function, params, step=1e-5):
    """Fourth-order central differences."""
    return np.array(
        [
            (
                8 * (function(params + h) - function(params - h))
                - function(params + 2 * h)
                + function(params - 2 * h)
            )
            / (12 * step)
            for h in step * np.eye(len(params))
        ]
    )


def first_responses(model, shock, size, paths, rng):
    """Mean responses of the variables at horizons 0 and 1 and the weights at 1, after the data.

    Shocked and baseline values are drawn, and everything after them is an exact expectation.
    """
    if isinstance(model.spec, gf.STVAR):
        return naive_stvar.first_responses(model, shock, size, paths, rng)
    frame, state = model.data, Filter(model)
    values = frame[model.variables].to_numpy()
    for t in range(len(frame) - len(model.mixing_weights), len(frame)):
        logits = state.unnormalised(frame, t)
        densities = [log_density(values[t], *each.law(values[:t])) for each in state.regimes]
        state.observe(logits, special.softmax(logits + densities))
    weights = special.softmax(state.unnormalised(frame, len(frame)))
    laws = [each.law(values) for each in state.regimes]
    impact = np.linalg.cholesky(sum(w * cov for w, (_, cov, _) in zip(weights, laws, strict=True)))
    responses = []
    for m in rng.choice(len(weights), paths, p=weights):
        mean, cov, df = laws[m]
        error = np.linalg.cholesky(cov) @ rng.standard_normal(len(mean))
        error *= 1.0 if df is None else np.sqrt((df - 2) / rng.chisquare(df))
        shocks = np.linalg.solve(impact, error)
        shocks[shock] = size
        after = [_one_period_on(model, state, laws, m, mean + u) for u in (impact @ shocks, error)]
        responses.append(after[0] - after[1])
    return np.mean(responses, axis=0), np.std(responses, axis=0) / np.sqrt(paths)


def _one_period_on(model, before, laws, regime, value):
    state = object.__new__(Filter)
    state.__dict__.update(before.__dict__)
    frame = model.data.tail(4).reset_index(drop=True)
    logits = state.unnormalised(frame, len(frame))
    filtered = special.softmax(logits + [log_density(value, *law) for law in laws])
    # A Markov chain moves on from the regime that was drawn.
    state.observe(
        logits, np.eye(len(laws))[regime] if isinstance(model.spec, gf.MSVAR) else filtered
    )
    frame.loc[len(frame)] = np.append(value, np.zeros(frame.shape[1] - len(value)))
    weights = special.softmax(state.unnormalised(frame, len(frame)))
    past = frame[model.variables].to_numpy()
    return np.concatenate([value, weights @ [each.law(past)[0] for each in state.regimes], weights])
