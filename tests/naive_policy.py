"""Decompositions and counterfactuals from their formulas, one period at a time."""

import copy

import naive
import numpy as np
from scipy import special

import gsmvar_fast as gf


class Course:
    """A path that begins as the data do, up to row ``row``, and is then extended by hand."""

    def __init__(self, model, row, future=None):
        self.model, self.state, self.row = (
            model,
            naive.Filter(model),
            len(model.data) - len(model.mixing_weights),
        )
        frame = model.data.reset_index(drop=True)
        self.frame = frame if future is None else frame.reindex(range(len(frame) + len(future)))
        if future is not None:
            self.frame.loc[len(frame) :, list(future)] = future.to_numpy()
        self.values = self.frame[model.variables].to_numpy(copy=True)
        self._look()
        while self.row < row:
            self.extend(self.values[self.row])

    def _look(self):
        past = self.values[: self.row]
        self.logits = self.state.unnormalised(self.frame, self.row)
        self.weights = special.softmax(self.logits)
        self.laws = [each.law(past) for each in self.state.regimes]
        self.means = np.array([mean for mean, _, _ in self.laws])
        self.take(self.weights)

    def take(self, weights):
        """Average the period's regimes by these weights."""
        self.weights = weights
        covariance = np.tensordot(weights, [cov for _, cov, _ in self.laws], 1)
        self.impact = np.linalg.cholesky(covariance)
        if self.model.spec.structure:
            w = self.model.W.to_numpy()
            self.impact = w * np.sqrt(np.diag(np.linalg.solve(w, np.linalg.solve(w, covariance).T)))

    def extend(self, value, regime=None):
        """A Markov chain moves on from ``regime``, if the path knows it."""
        filtered = special.softmax(
            self.logits + [naive.log_density(value, *law) for law in self.laws]
        )
        if regime is not None and isinstance(self.model.spec, gf.MSVAR):
            filtered = np.eye(len(self.laws))[regime]
        self.state.observe(self.logits, filtered)
        self.values[self.row] = value
        if getattr(self.model.spec, "covariates", None):
            self.frame.loc[self.row, self.model.variables] = value
        else:
            self.frame = type(self.frame)(self.values, columns=self.model.variables)
        self.row += 1
        if self.row <= len(self.values):
            self._look()

    def fork(self):
        other = copy.copy(self)
        other.state, other.frame, other.values = (
            copy.copy(self.state),
            self.frame.copy(),
            self.values.copy(),
        )
        return other

    def ar(self, shares):
        """The lags' matrices, with the regimes averaged by these shares."""
        return np.tensordot(shares, [each.regime.ar for each in self.state.regimes], 1)

    def value_under(self, shocks, shares, i, shock, target=None, muted=None):
        """The period's value after ``shock`` is replaced, to fix variable i or to mute another."""
        mean, impact, shocks = shares @ self.means, self.impact, shocks.copy()
        if target is not None:
            shocks[shock] = 0.0
            shocks[shock] = (target - mean[i] - impact[i] @ shocks) / impact[i, shock]
        elif muted is not None:
            lags = self.values[: self.row][::-1]
            response = sum(
                ar[i, muted] * lag[muted] for ar, lag in zip(self.ar(shares), lags, strict=False)
            )
            shocks[shock] -= (response + impact[i, muted] * shocks[muted]) / impact[i, shock]
        return mean + impact @ shocks


def decomposition(model):
    """(periods, variables, sources), by moving each part's own past through the weighted VAR."""
    first, dim = len(model.data) - len(model.mixing_weights), len(model.variables)
    course, intercepts = Course(model, first), [regime.intercept for regime in model.regimes]
    parts = np.zeros((len(model.data), dim, 2 + dim))
    parts[:first, :, 0] = course.values[:first]
    for t, smoothed in enumerate(model.smoothed_probabilities.to_numpy(), first):
        course.take(smoothed)
        shocks = np.linalg.solve(course.impact, course.values[t] - course.weights @ course.means)
        parts[t, :, 1:] = np.column_stack([course.weights @ intercepts, course.impact * shocks])
        parts[t] += sum(ar @ parts[t - 1 - lag] for lag, ar in enumerate(course.ar(course.weights)))
        course.extend(course.values[t])
    return parts[first:]


def history(model, start, end, i, shock, targets=None, muted=None):
    """The values and the weights from row ``start`` on."""
    actual, course, rows = Course(model, start), Course(model, start), []
    for t in range(start, len(model.data)):
        if isinstance(model.spec, gf.MSVAR | gf.MVAR):  # no policy moves their regimes
            for each in (actual, course):
                each.take(model.smoothed_probabilities.to_numpy()[t - len(model.data)])
        shocks = np.linalg.solve(actual.impact, actual.values[t] - actual.weights @ actual.means)
        actual.extend(actual.values[t])
        rule = (
            {}
            if t > end
            else {"muted": muted}
            if targets is None
            else {"target": targets[t - start]}
        )
        value = course.value_under(shocks, course.weights, i, shock, **rule)
        rows.append(np.append(value, course.weights))
        course.extend(value)
    return np.array(rows)


def two_steps(origin, draws, rule, impulse=None):
    """One path's first value and the mean of its second, with the rule in the first step only."""
    course, (regime, error) = origin.fork(), draws
    shocks = np.linalg.solve(course.impact, error)
    if impulse:
        shocks[impulse[0]] = impulse[1]
    value = course.value_under(shocks, np.eye(len(course.laws))[regime], 1, 1, **rule)
    course.extend(value, regime)
    return np.concatenate([value, course.weights @ course.means])


def first_draws(origin, count, rng):
    for regime in rng.choice(len(origin.laws), count, p=origin.weights):
        _, cov, df = origin.laws[regime]
        scale = 1.0 if df is None else np.sqrt((df - 2) / rng.chisquare(df))
        yield regime, scale * np.linalg.cholesky(cov) @ rng.standard_normal(len(cov))


def joint_law(model, steps):
    """One Gaussian regime's mean and covariance of the next values, stacked step by step."""
    (regime,), dim = model.regimes, len(model.variables)
    means, responses = list(model.data.to_numpy()), [np.zeros((dim, dim * steps))] * len(regime.ar)
    for step in range(steps):
        means.append(
            regime.intercept + sum(ar @ means[-1 - lag] for lag, ar in enumerate(regime.ar))
        )
        now = np.kron(np.eye(steps)[step], np.linalg.cholesky(regime.cov))
        responses.append(now + sum(ar @ responses[-1 - lag] for lag, ar in enumerate(regime.ar)))
    root = np.vstack(responses[-steps:])
    return np.concatenate(means[-steps:]), root @ root.T
