"""The content of the HTML report."""

from __future__ import annotations

import warnings
from collections.abc import Callable, Sequence
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING

from gsmvar_fast import __version__, limits
from gsmvar_fast.arguments import FilePath
from gsmvar_fast.errors import GsmvarWarning, InputError
from gsmvar_fast.forecast.simulation.states import (
    external_columns,
    has_unit_root,
    weights_are_given,
)
from gsmvar_fast.inference.draws.posterior.results import Posterior
from gsmvar_fast.inference.draws.sources import PosteriorDraws, deferred_draws, sampled
from gsmvar_fast.jobs.long_jobs import Running
from gsmvar_fast.jobs.progress import Progress, reporting
from gsmvar_fast.messages import worded
from gsmvar_fast.record import record_of
from gsmvar_fast.search.optima import optima_table
from gsmvar_fast.structural.identification.carrying import rotations_of
from gsmvar_fast.structural.responses.experiment import needs_data_histories

from . import diagnosis, summary
from .document import Caution, Content, Picture, Section, table_of
from .page import as_page
from .plots.canvas import rendered
from .transition_words import has_transition_function
from .typesetting.files import output_path, write_file
from .uncertainty import Uncertainty

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from gsmvar_fast.model import Model

_HISTORIES, _LEVEL = 100, 0.9
_LISTED_MAXIMA, _POSTERIOR_DRAWS = 10, 500
_QUANTILES = (0.05, 0.5, 0.95)

# What a part is called, and the function that computes its blocks.
_Part = tuple[str, Callable[[], Sequence[Content]]]


def write_report(
    model: Model,
    path: FilePath,
    steps: int,
    horizon: int,
    seed: int,
    posterior: PosteriorDraws,
    progress: Progress,
) -> Path:
    """See ``Model.report``."""
    target = output_path(path)
    steps = limits.whole_number("steps", steps, 1, limits.HORIZON)
    horizon = limits.whole_number("horizon", horizon, 0, limits.HORIZON)
    chapters = _chapters(model, steps, horizon, limits.whole_number("seed", seed, 0))
    deferred_draws(record_of(model), None, posterior, seed, Running())  # refuses a wrong one
    if posterior is not None:
        chapters["Posterior"] = [
            ("The posterior", partial(_posterior, model, posterior, horizon, seed))
        ]
    uncertainty = Uncertainty(record_of(model))
    head = summary.head_section(model, uncertainty)
    origin = f"Made by gsmvar_fast {__version__}; simulations use seed {seed}."
    sections = [
        Section("Estimates", [*head.blocks, origin]),
        *summary.warning_sections(model, uncertainty),
        *summary.estimate_sections(model, uncertainty),
    ]
    with reporting(progress, "Report", sum(map(len, chapters.values()))) as advance:
        for title, parts in chapters.items():
            blocks: list[Content] = []
            for part in parts:
                blocks += _attempted(*part)
                advance(1)
            sections.append(Section(title, blocks))
    write_file(target, as_page(head.title, sections).encode())
    return target


def _chapters(model: Model, steps: int, horizon: int, seed: int) -> dict[str, list[_Part]]:
    layout = record_of(model).estimate.layout
    rule, averages = layout.rule, layout.combination.averages
    moves = rule.has_latent_state and bool(layout.rule_data.covariates)
    has_function = averages and has_transition_function(layout)
    weights = "transition weights" if averages else "predicted probabilities"
    densities, wanders = (
        partial(model.plot_densities, seed=seed),
        has_unit_root(record_of(model).estimate),
    )
    return {
        "Regimes": [
            _figure(f"The series and the regimes' {weights}", model.plot),
            *[_figure("Transition probabilities", model.plot_transitions)] * moves,
            *[_figure("The transition function", model.plot_transitions)] * has_function,
            # An STVAR has the verdict among its estimates.
            *[("Stationarity", lambda: [model.joint_spectral_radius().verdict])] * (not averages),
            *[_figure("Stationary and empirical densities", densities)] * (not wanders),
            _figure("Conditional moments", model.plot_conditional_moments),
        ],
        "Search": [
            ("The check of the maximum", lambda: [model.check_maximum().verdict]),
            ("The list of maxima", partial(_maxima, model)),
            ("The leading maxima's responses", partial(_rival_responses, model, horizon, seed)),
        ],
        "Diagnostics": [
            ("The residual tests", partial(_residual_tests, model)),
            _figure("Quantile residuals", model.plot_residuals),
            _figure("Normal QQ plots of the quantile residuals", model.plot_qq),
            _figure("Correlations of the quantile residuals", model.plot_correlations),
            _figure("Correlations of their squares", partial(model.plot_correlations, True)),
        ],
        "Forecasts": [
            ("The forecast", partial(_forecast, model, steps, seed)),
            _figure(
                "Predictive quantiles", lambda: model.predictive().quantiles(_QUANTILES).plot()
            ),
        ],
        "Impulse responses": [
            ("The responses", partial(_responses, model, horizon, seed)),
            _figure("Historical decomposition", lambda: model.historical_decomposition().plot()),
        ],
    }


def _posterior(model: Model, given: int | Posterior, horizon: int, seed: int) -> list[Content]:
    posterior = (
        given if isinstance(given, Posterior) else sampled(record_of(model), given, seed, Running())
    )
    few = posterior.thinned(min(len(posterior.params), _POSTERIOR_DRAWS))
    responses = model.linear_irf(horizon=horizon, regime="each", levels=_LEVEL, posterior=few)
    return [
        diagnosis.posterior_facts(posterior),
        *map(Caution, posterior.notes if given is posterior else []),
        _picture("The traces with the fewest effective draws", posterior.plot_trace),
        _picture("The regimes' probabilities", few.regime_probabilities().plot),
        _picture(
            f"Each regime's own responses, with bands from {len(few.params)} draws", responses.plot
        ),
        table_of(posterior.to_frame()),
    ]


def _attempted(name: str, compute: Callable[[], Sequence[Content]]) -> list[Content]:
    """A part's blocks and warnings, or the reason why there are none."""
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always", GsmvarWarning)
        try:
            blocks = list(compute())
        except InputError as error:
            blocks = [Caution(worded("{} could not be computed. {}", name, error))]
    messages = dict.fromkeys(str(each.message) for each in caught)
    return [*blocks, *map(Caution, messages)]


def _picture(caption: str, draw: Callable[[], Figure]) -> Picture:
    return Picture(caption, rendered(draw, "png", dpi=100))


def _figure(caption: str, draw: Callable[[], Figure]) -> _Part:
    return f'The figure "{caption}"', lambda: [_picture(caption, draw)]


def _maxima(model: Model) -> list[Content]:
    run = record_of(model).search
    best = optima_table(run, _LISTED_MAXIMA).drop(columns="reason").reset_index()
    blocks: list[Content] = [
        table_of(best, "The best distinct maxima"),
        _picture("The log-likelihood of each round", model.plot_rounds),
    ]
    if len(best) > 1:
        blocks.append(_picture("The regimes of the leading maxima", model.plot_optima))
    return blocks


def _rival_responses(model: Model, horizon: int, seed: int) -> list[Content]:
    run = record_of(model).run
    if run is None or len(run.maxima().rows) < 2:
        return []
    draw = partial(
        model.plot_optima,
        len(model.shock_names) - 1,
        horizon=horizon,
        histories=_HISTORIES,
        seed=seed,
        covariates=_held_covariates(model)[0],
    )
    return [_picture("Responses to the last shock at the leading maxima", draw)]


def _residual_tests(model: Model) -> list[Content]:
    tests = model.quantile_residual_tests(diagnosis.usual_lags(model))
    return diagnosis.residual_test_blocks(tests, diagnosis.usual_portmanteau_tests(model))


def _held_covariates(model: Model) -> tuple[dict[str, float] | None, list[Content]]:
    """The last values of any external covariates, and a sentence that says so."""
    estimate = record_of(model).estimate
    if not (names := external_columns(estimate)):
        return None, []
    data = estimate.layout.rule_data.with_whole_gaps(estimate.data)
    held = {name: float(data[name].dropna().iloc[-1]) for name in names}
    values = ", ".join(f"{name} = {value:g}" for name, value in held.items())
    return held, [f"External covariates are held at their last values: {values}."]


def _forecast(model: Model, steps: int, seed: int) -> list[Content]:
    held, remarks = _held_covariates(model)
    forecast = model.forecast(steps, seed=seed, covariates=held)
    by_series = forecast.to_frame().groupby("series", sort=False)
    return [
        "The intervals take the parameters as known.",
        *remarks,
        _picture("Fan chart", forecast.plot),
        *(
            table_of(by_series.get_group(name).drop(columns="series"), name)
            for name in model.variables
        ),
    ]


def _responses(model: Model, horizon: int, seed: int) -> list[Content]:
    held, blocks = _held_covariates(model)
    estimate = record_of(model).estimate
    averages = estimate.layout.combination.averages
    # An unstable regime has no stationary law to draw histories from, and none sets given weights.
    by_regime = estimate.quantities.root_moduli.max() < 1
    by_regime &= not needs_data_histories(estimate, None)
    by_regime &= not weights_are_given(estimate)
    drawn = "simulated from each regime" if averages else "drawn from each regime's stationary law"
    source = drawn if by_regime else "of the data"
    spread = "histories' responses" if rotations_of(estimate) is None else "rotations' responses"
    blocks.append(
        "Generalised responses to shocks of one conditional standard deviation,"
        f" after histories {source}. Bands hold {_LEVEL:.0%} of the"
        f" {spread}, and take the parameters as known."
    )
    if estimate.identification.is_statistical:
        blocks += diagnosis.identification_blocks(model.identification())
    for at, name in enumerate(estimate.shock_titles):
        responses = model.girf(
            at,
            size=[1, -1],
            horizon=horizon,
            histories=_HISTORIES,
            history=None if by_regime else "data",
            regime="each" if by_regime else None,
            levels=_LEVEL,
            covariates=held,
            seed=seed,
        )
        blocks.append(_picture(f"Responses to {name}", responses.plot))
    return blocks
