"""A bootstrap likelihood ratio test, for hypotheses under which the chi-squared law fails."""

from __future__ import annotations

import warnings
from dataclasses import dataclass, field
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd

from gsmvar_fast import limits
from gsmvar_fast.arguments import Data
from gsmvar_fast.errors import InferenceWarning, InputError
from gsmvar_fast.forecast.simulation.paths import simulated_sample
from gsmvar_fast.jobs.long_jobs import LongJob, Running
from gsmvar_fast.jobs.searches import run_all
from gsmvar_fast.messages import input_error
from gsmvar_fast.options import JobOptions, long_job
from gsmvar_fast.output.tidy import Tabular
from gsmvar_fast.record import Fitted
from gsmvar_fast.search.best import best_estimate
from gsmvar_fast.search.job import Run
from gsmvar_fast.search.multiple_fits import SearchOptions
from gsmvar_fast.search.settings import Admissibility, Search
from gsmvar_fast.specs import Specification
from gsmvar_fast.specs.composition import layout_of, rule_of
from gsmvar_fast.specs.parameters.estimate import Estimate, estimate_in

from .samples import common_rows, frames_for


@dataclass(frozen=True, eq=False)
class BootstrapTest(Tabular):
    """The result of `bootstrap_lr_test` or `linearity_test`; ``str`` gives one line.

    Attributes
    ----------
    statistic
        Twice the alternative's gain in the log-likelihood, on the data.
    p_value
        ``(1 + k) / (1 + n)``, where k of the n simulated statistics are at least as large.
    simulated
        The statistics of the samples that were simulated from the null.
    failed
        How many replications had no statistic, and were left out.
    """

    statistic: float
    p_value: float
    simulated: np.ndarray = field(repr=False)
    failed: int

    def __str__(self) -> str:
        return (
            f"Bootstrap likelihood ratio test: statistic {self.statistic:.4g}, p-value"
            f" {self.p_value:.4g} from {len(self.simulated)} replications ({self.failed} failed)"
        )

    def to_frame(self) -> pd.DataFrame:
        """The test as a table of one row.

        Returns
        -------
        DataFrame
            The columns ``test``, ``statistic``, ``p_value``, ``replications`` and ``failed``.
        """
        row = {"test": "Bootstrap likelihood ratio", "statistic": self.statistic}
        counts = {"replications": len(self.simulated), "failed": self.failed}
        return pd.DataFrame([row | {"p_value": self.p_value} | counts])


class _Hypotheses(NamedTuple):
    null: Estimate
    alternative: Specification
    frame: pd.DataFrame  # the alternative's data
    searching: SearchOptions


class _Draw(NamedTuple):
    statistic: float  # NaN if the replication failed


def _statistic(null: Run, alternative: Run) -> float:
    """Zero where the alternative has no admissible maximum above the null's."""
    row = null.rounds.ranking()[0]
    if null.rounds.loglik[row] == -np.inf:
        return np.nan
    admissible = np.where(alternative.rounds.violations == 0, alternative.rounds.loglik, -np.inf)
    if admissible.max() == -np.inf:
        return 0.0
    return 2 * max(_loglik(alternative, admissible.argmax()) - _loglik(null, row), 0.0)


def _loglik(run: Run, row: int | np.intp) -> float:
    """The rounds' own value includes any penalty."""
    return run.job.likelihood.value(run.rounds.params[row])


def _replicate(hypotheses: _Hypotheses, number: int) -> _Draw:
    null, searching, frame = hypotheses.null, hypotheses.searching, hypotheses.frame.copy()
    try:
        sample = simulated_sample(null, np.random.default_rng([number, searching.seed, 1]))
        columns = frame.columns.get_indexer(null.variables)
        frame.iloc[-len(sample) :, columns] = sample[null.variables].to_numpy()[-len(frame) :]
        runs = (
            searching.run_here(null.spec, sample),
            searching.run_here(hypotheses.alternative, frame),
        )
    except InputError:
        return _Draw(np.nan)
    return _Draw(_statistic(*runs))


def _data_of(estimates: list[Estimate]) -> pd.DataFrame | None:
    """The data that these models share, from the one that has the most columns and rows."""
    if len(estimates) == 2:
        one, other = (estimate.values for estimate in estimates)
        shared = min(len(one), len(other))
        # Samples may differ by the rows that longer lags need.
        spare = abs(estimates[0].layout.presample - estimates[1].layout.presample)
        if abs(len(one) - len(other)) > spare or not np.array_equal(
            one[-shared:], other[-shared:], equal_nan=True
        ):
            raise InputError("The two models are not on the same data; say which with data=.")
    frames = [estimate.data for estimate in estimates]
    return max(frames, key=lambda frame: frame.shape[::-1], default=None)


@long_job
def bootstrap_lr_test(
    alternative: Specification | Fitted,
    null: Specification | Fitted,
    data: Data | None = None,
    *,
    replications: int = 199,
    rounds: int = 4,
    seed: int = 0,
    search: Search | None = None,
    admissibility: Admissibility | None = None,
    **options: Unpack[JobOptions],
) -> BootstrapTest:
    """Test fewer regimes against more, or Gaussian regimes against Student ones.

    The likelihood ratio is not chi-squared there, so it is compared with those of samples that are
    simulated from the null's estimate. Both models are estimated afresh on the data and on every
    sample, always with the same search, so that a better search of the data cannot bias the test.
    The statistic is zero where the alternative has no admissible maximum above the null's.

    Parameters
    ----------
    alternative
        The larger model, which comes first as in `lr_test`: a specification, or a model, of which
        only the specification and the data are used.
    null
        The smaller one, likewise.
    data
        Periods by variables, oldest first. By default the models' own.
    replications
        How many samples are simulated. The p-value is at least 1 / (1 + replications).
    rounds
        The rounds of every search.
    seed
        Of the samples and the searches.
    {workers, executor, progress, search, admissibility, store, shard, overwrite}

    Returns
    -------
    BootstrapTest
        The statistic, its p-value, and the simulated statistics.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> two, one = gf.GSMVAR(lags=1, gaussian=2), gf.GSMVAR(lags=1, gaussian=1)
    >>> gf.bootstrap_lr_test(two, one, data, replications=3, rounds=2).p_value  # use hundreds
    0.25
    """
    running = Running.of("bootstrap_lr_test", options)
    given = [estimate_in(each) or each for each in (null, alternative)]
    estimates = [each for each in given if isinstance(each, Estimate)]
    specs = [
        each.spec if isinstance(each, Estimate) else each
        for each in given
        if isinstance(each, Estimate | Specification)
    ]
    # Two models already explain the same variables, so that none is left out.
    agreed = data is None and len(estimates) == 2
    data = _data_of(estimates[::-1]) if data is None else data
    if data is None or len(specs) < 2:
        raise input_error("`bootstrap_lr_test` takes two models, or two specifications and data.")
    if rule_of(specs[0]).is_exact != rule_of(specs[1]).is_exact:
        raise InputError("One likelihood is exact and the other conditional; use the same kind.")
    searching = SearchOptions(rounds, seed, search, admissibility)
    frames = frames_for(specs, data, warn=not agreed)
    return simulated_test(specs, frames, replications, searching, running)


def simulated_test(
    specs: list[Specification],
    whole_frames: list[pd.DataFrame],
    replications: int,
    searching: SearchOptions,
    running: Running,
) -> BootstrapTest:
    """Of a null and then its alternative, each with its columns of the same rows."""
    count = limits.whole_number("replications", replications, 1, limits.REPLICATIONS)
    longest_presample = max(rule_of(spec).presample for spec in specs)
    frames = [
        common_rows(spec, frame, longest_presample)
        for spec, frame in zip(specs, whole_frames, strict=True)
    ]
    small, large = (
        layout_of(spec, frame.columns).size for spec, frame in zip(specs, frames, strict=True)
    )
    if large <= small:
        raise InputError(f"Give the larger model first: these have {large} and {small} parameters.")
    jobs = list(map(searching.job, specs, frames))
    ingredients = {"specifications": specs, "data": frames, **searching.ingredients()}
    with LongJob("bootstrap test", ingredients, running) as test:
        runs = run_all(test, jobs)
        if np.all(runs[1].rounds.violations):
            finding = f"No round found an admissible estimate of {specs[1]}"
            warnings.warn(f"{finding}, so the statistic is zero.", InferenceWarning, stacklevel=3)
        hypotheses = _Hypotheses(best_estimate(runs[0])[0], specs[1], frames[1], searching)
        done = test.map("Replications", _replicate, hypotheses, count, _Draw)
    draws = np.array([draw.statistic for draw in done.values()])
    observed, simulated = _statistic(runs[0], runs[1]), draws[~np.isnan(draws)]
    if not len(simulated):
        raise InputError("Every replication failed: the null's estimate cannot be simulated.")
    p_value = (1 + np.sum(simulated >= observed - 1e-6)) / (1 + len(simulated))
    return BootstrapTest(float(observed), float(p_value), simulated, len(draws) - len(simulated))
