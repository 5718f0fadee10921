"""The bootstrap: its samples, its matching of refits, its bias correction and its failures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, covariates_for, family_spec, known_model, with_sample
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsmvar_fast as gf
from gsmvar_fast.analysis.bands import recentred
from gsmvar_fast.analysis.bootstrap import ascents, bias, resampling
from gsmvar_fast.analysis.bootstrap import refits as refitting
from gsmvar_fast.analysis.bootstrap.matching import matched
from gsmvar_fast.analysis.dynamics.simulation import simulated_sample
from gsmvar_fast.estimation.normal_form import reordered
from gsmvar_fast.specs.specification import rule_of

every_family = pytest.mark.parametrize("family", FAMILIES)


def known(family, rows=300, **options):
    return with_sample(
        known_model(family_spec(family, **{"gaussian": 2, "student": 0, **options})), rows
    )


def with_refits(model, rows):
    """A bootstrap whose refits are these parameter vectors."""
    params, none = pd.DataFrame(np.array(rows), columns=model.params.index), pd.Series(dtype=object)
    return refitting.Bootstrap(params, none, model.params, params, none, pd.Index([]))


def corrected_rows(model, rows, keep_lags):
    """Of refits on samples of the model itself."""
    return bias.corrected(model._estimate, model._estimate.parts, np.array(rows), keep_lags)[1]


def changed(model, **values):
    params = model.params
    params.update(pd.Series(values))
    return params.to_numpy()


@every_family
def test_a_simulated_sample_begins_with_the_datas_first_rows(family):
    model = known(family, 40, lags=3)
    sample = simulated_sample(model._estimate, 0)
    assert sample.shape == model.data.shape
    assert_array_equal(sample[:3], model.data[:3])
    assert not np.isin(sample.y0[3:], model.data.y0).any()
    if family == "LMVAR":
        assert_array_equal(sample.x, model.data.x)


@every_family
def test_refits_get_the_estimates_numbering_of_the_regimes(family, monkeypatch):
    model = known(family, gaussian=3 if family == "MSVAR" else 2)
    order = np.roll(np.arange(model.spec.regimes), 1)
    plain = model.bootstrap(4, seed=0, workers=1)

    class Swapping(ascents.Climber):
        def ascend(self, points, *effort):
            parts = reordered(model._estimate.layout, self.space.parts_of(points[0]), order)
            return super().ascend(self.space.point_of(parts)[None], *effort)

    monkeypatch.setattr(ascents, "Climber", Swapping)
    swapped = model.bootstrap(4, seed=0, workers=1)
    assert_allclose(swapped.params, plain.params, atol=0.01)


def test_three_regimes_are_put_back_from_any_order():
    model = known("MSVAR", 60, gaussian=3)
    for order in map(np.array, ([1, 2, 0], [2, 0, 1], [0, 2, 1])):
        moved = reordered(model._estimate.layout, model._estimate.parts, order)
        back = matched(model._estimate, moved, np.eye(3)[:, order] + 0.1)
        assert_allclose(model._estimate.layout.pack(back), model.params)


@pytest.mark.parametrize(
    ("signs", "order", "flips"),
    [(None, [1, 0], [1, -1]), (None, [0, 1], [-1, -1]), ([[1, None], [1, None]], [0, 1], [1, -1])],
)
def test_refits_get_the_estimates_shocks(signs, order, flips):
    model = known("GSMVAR", 60, structure=gf.Heteroskedastic(signs))
    parts = model._estimate.parts
    moved = replace(parts, W=(parts.W * flips)[:, order], lambdas=parts.lambdas[:, order])
    assert_allclose(
        model._estimate.layout.pack(matched(model._estimate, moved, np.eye(2))), model.params
    )


def test_a_normalised_sign_does_not_bound_the_refits():
    model = gf.GSMVAR(2, 2).fit(gf.datasets.us_macro(), rounds=30).to_structural()
    refits = model.bootstrap(60, seed=0, workers=1)
    assert refits.interval().loc["W[rate,2]", "lower"] < -0.01
    assert len(refits.failures) <= 3 and len(refits.params) + len(refits.failures) == 60
    # The volatile regime is all but absent from about a quarter of this model's paths.
    assert 6 <= len(refits.observed_lags) <= 30


@every_family
def test_draws_after_the_observed_lags_follow_the_model(family, monkeypatch):
    model = known(family, 6000, gaussian=1, student=1)
    monkeypatch.setattr(resampling, "_least_periods", lambda model: np.inf)
    refits = model.bootstrap(2, seed=0, workers=1)
    assert list(refits.observed_lags) == [0, 1]
    regimes = [name for name in model.params.index if name[0] in "iAcd"]
    errors = (refits.uncorrected - model.params) / model.standard_errors("opg")
    assert 1 < abs(errors[regimes].to_numpy()).max() < 4.5


def test_a_chain_given_the_data_has_their_probabilities_and_spells():
    model, rng = known("MSVAR", 200), np.random.default_rng(0)
    paths = np.array([resampling._regimes_like_the_datas(model._estimate, rng) for _ in range(400)])
    assert_allclose(paths.mean(axis=0), model.smoothed_probabilities[1], atol=0.09)
    independent = rng.random(paths.shape) < model.smoothed_probabilities[1].to_numpy()
    assert abs(np.diff(paths)).mean() < 0.85 * np.diff(independent).mean()


def test_the_bias_of_an_autoregression_is_taken_out():
    """Least squares is short of rho by about (1 + 3 rho) / T, and of the variance by 2 / T."""
    rows, rho = 40, 0.6
    model = with_sample(gf.MVAR(1, 1).fix([0.0, rho, 1.0], dim=1), rows)
    refits = model.bootstrap(300, seed=0, workers=1)
    fair = refits.params.median().to_numpy()
    assert_allclose(fair[1] - rho, (1 + 3 * rho) / rows, atol=0.03)
    assert_allclose(fair[2] - 1, 2 / rows, atol=0.04)
    assert_allclose(refits._centre[1:], fair[1:], atol=0.003)
    at_the_mean = [1, model.data.y0[:-1].mean(), 0]
    assert_allclose(refits.params @ at_the_mean, refits.uncorrected @ at_the_mean)


@pytest.mark.parametrize(("count", "bias_found"), [(38, 0.05), (39, 0.055)])
def test_the_bias_is_measured_again_at_the_corrected_estimate(count, bias_found, monkeypatch):
    def a_tenth_short(source, sample, rule, rng):
        return source.vector * [1, 0.9, 0.8], ""

    monkeypatch.setattr(refitting, "_ascend", a_tenth_short)
    model = with_sample(gf.MVAR(1, 1).fix([0.0, 0.5, 1.0], dim=1), 30)
    refits = model.bootstrap(count, seed=0, workers=1)
    assert len(refits.params) == count
    assert_allclose(refits.uncorrected.iloc[:, 1], 9 * bias_found)
    assert_allclose(refits.params.iloc[:, 1:], [[0.5 + bias_found, 1 / 0.8]] * count)


def test_shards_and_a_smaller_calls_store_give_the_same_two_stages(tmp_path):
    model, path = with_sample(gf.MVAR(1, 1).fix([0.0, 0.5, 1.0], dim=1), 30), tmp_path / "job.h5"
    whole = model.bootstrap(40, seed=0, workers=1)
    model.bootstrap(3, seed=0, store=path)
    share = model.bootstrap(40, seed=0, store=path, shard=(1, 8))
    assert_array_equal(share.uncorrected, whole.uncorrected[1::8])
    assert model.bootstrap(40, seed=0, store=path).params.equals(whole.params)


def test_a_first_stage_that_fails_leaves_the_estimate_as_the_source():
    estimate = known("MVAR", 30)._estimate
    nothing = np.zeros((0, estimate.layout.size))
    assert bias.without_bias(estimate, nothing, np.zeros(0, bool)) is estimate


@pytest.mark.parametrize("transform", [np.positive, np.exp, lambda x: -(x**3)])
@pytest.mark.parametrize(("centre", "step"), [(0, 0), (0.4, 0.4), (-0.3, -0.3), (9, 0.6745)])
def test_recentring_is_a_shift_on_the_scale_where_the_draws_are_normal(transform, centre, step):
    scores = np.random.default_rng(0).permutation(stats.norm.ppf(np.arange(1, 2000) / 2000))
    moved = recentred(transform(scores)[:, None], transform(np.array([centre])))[:, 0]
    inside = abs(scores) < 2
    assert_allclose(moved[inside], transform(scores + step)[inside], rtol=0.01, atol=0.002)
    assert transform(scores).min() <= moved.min() and moved.max() <= transform(scores).max()


def test_recentring_leaves_what_all_draws_share():
    draws = np.column_stack([np.zeros(9), np.ones(9), [0, 1, 2, 2, 2, 2, 2, 3, 4]])
    assert_allclose(recentred(draws, np.array([0, 0.9, 2])), draws, atol=1e-12)


def test_bands_of_responses_are_centred_on_the_corrected_estimates():
    model = with_sample(gf.MVAR(1, 1).fix([0.0, 0.5, 1.0], dim=1), 30)
    refits = with_refits(model, [[0.0, rho, 1.0] for rho in np.linspace(0.4, 0.6, 41)])
    refits = replace(refits, _centre=np.array([0.0, 0.5325, 1.0]))
    for responses in (model.girf(horizon=2, bootstrap=refits), model.linear_irf(bootstrap=refits)):
        median = responses.band(0.001, "parameters")[0].y0
        assert_allclose(median.iloc[:3], 0.5325 ** np.arange(3), atol=0.001)


def test_answers_are_centred_on_that_of_the_corrected_estimate():
    """An answer that is curved in two parameters is too low at most refits."""
    model = with_sample(gf.MVAR(1, 1).fix([0.0, 0.5, 1.0], dim=1), 30)
    errors = np.random.default_rng(0).normal(0, 0.1, (400, 3))
    refits = with_refits(model, model.params.to_numpy() + errors)

    def question(estimate):
        return estimate.vector[:1] - 3 * (estimate.vector[1] - 0.5) ** 2

    def median(centre):
        given = replace(refits, _centre=np.array(centre))
        draws = np.array(refitting.answers(model._estimate, given, question)[0])
        return np.median(refitting.centred_answers(model._estimate, given, draws, question))

    assert median([0.01, 0.5, 1.0]) == pytest.approx(0.01, abs=0.002)
    assert median([0.01, 0.5, -1.0]) < -0.02  # no model, so the answers stay where they are


@pytest.mark.parametrize("spec", [gf.GSMVAR(1, 1), gf.MVAR(1, 1)])
def test_the_correction_leaves_a_stable_regime_stable(spec):
    model = with_sample(spec.fix([0.0, 0.95, 1.0], dim=1), 30)
    rows = np.array([[0.1, rho, 1.0] for rho in (0.7, 0.9, 0.98)])
    fair = corrected_rows(model, rows, np.zeros(3, bool))
    assert_allclose(fair[:, 1], [0.8, 0.99, 0.99])
    if rule_of(spec).has_stationary_law:
        assert_allclose(fair[:, 0] / (1 - fair[:, 1]), rows[:, 0] / (1 - rows[:, 1]))


def test_refits_on_observed_lags_do_not_dilute_the_bias():
    model = with_sample(gf.MVAR(1, 1).fix([0.0, 0.5, 1.0], dim=1), 30)
    keep_lags = np.arange(31) >= 10
    rows = np.array([[0.0, 0.5 if kept else 0.4, 1.0] for kept in keep_lags])
    assert np.median(corrected_rows(model, rows, keep_lags)[:, 1]) == pytest.approx(0.6)


def test_the_correction_scales_each_regime_of_a_structural_model():
    model = known("MVAR", 30, structure=gf.Heteroskedastic())
    small = replace(
        model._estimate.parts,
        W=model._estimate.parts.W * 0.9,
        lambdas=model._estimate.parts.lambdas * [[1], [0.5]],
    )
    (row, _) = corrected_rows(model, [model._estimate.layout.pack(small)] * 2, np.zeros(2, bool))
    ratios = model._estimate.layout.unpack(row).cov / model._estimate.parts.cov
    assert_allclose(ratios[:, 0, 0], [1 / 0.81, 1 / 0.405])


@pytest.mark.parametrize("least_periods", [0, np.inf])
def test_a_long_ascent_goes_on_in_intercepts_on_the_same_sample(least_periods, monkeypatch):
    model = known("GSMVAR")
    monkeypatch.setattr(resampling, "_least_periods", lambda model: least_periods)
    plain = model.bootstrap(3, seed=0, workers=1)
    monkeypatch.setattr(ascents, "_USUAL_STEPS", 2)
    assert_allclose(model.bootstrap(3, seed=0, workers=1).uncorrected, plain.uncorrected, atol=0.01)


def test_the_source_of_the_second_stage_stops_halfway_to_a_unit_root():
    model = with_sample(gf.GSMVAR(1, 1).fix([0.0, 0.9, 1.0], dim=1), 30)
    refits = np.array([[0.0, 0.82, 1.0]] * 10)
    source = bias.without_bias(model._estimate, refits, np.zeros(10, bool))
    assert source.vector[1] == pytest.approx(0.9 + 0.6 * 0.08)


def test_inadmissible_refits_are_kept_and_failed_ones_are_listed(monkeypatch):
    model, strict = known("MVAR"), gf.Admissibility(min_weight=1000)
    refits = refitting.bootstrap(model._estimate, strict, 4, 0, workers=1)
    assert len(refits.params) == 4 and refits.inadmissible.str.contains("too few").sum() == 4
    calls, climbed = iter(range(99)), ascents._climbed

    def cut_short(climber, point, steps):  # both legs of the ascents 1 and 6
        return climbed(climber, point, 1 if next(calls) in (1, 2, 7, 8) else steps)

    monkeypatch.setattr(ascents, "_climbed", cut_short)
    with pytest.warns(gf.InferenceWarning, match="2 of 10 refits failed, .* not converge"):
        refits = model.bootstrap(10, seed=0, workers=1)
    assert list(refits.failures.index) == [1, 6] and len(refits.params) == 8
    assert model.linear_irf(bootstrap=refits).failed_refits == 2


@every_family
@pytest.mark.parametrize("history", [None, "data"])
def test_a_refit_equal_to_the_estimate_gives_its_answer(family, history):
    model = known(family, 40)
    options = {"horizon": 0, "paths": 20, "histories": 9, "seed": 0, "history": history}
    responses = model.girf(
        regime=0,
        bootstrap=with_refits(model, [model.params] * 2),
        covariates=covariates_for(model, 4),
        size=2,
        scale=("y0", 3) if history else None,
        shock=0,
        **options,
    )
    assert_allclose(responses.band(0.5, "parameters")[0], responses.mean, atol=1e-12)


@pytest.mark.parametrize(
    ("family", "change"),
    [("GSMVAR", {"alpha[0]": 0.05}), ("MSVAR", {"P[0,0]": 0.3}), ("SMVAR", {"a1[0,0]": 3.0})],
)
def test_refits_answer_for_the_histories_that_the_estimate_chose(family, change):
    model = known(family, 60)
    other = model.spec.fix(changed(model, **change), model.data)
    assert not other.params.equals(model.params)
    options = {"horizon": 0, "paths": 20, "seed": 0}
    refits = with_refits(model, [other.params] * 2)
    responses = model.girf(0, history="data", regime=0, bootstrap=refits, **options)
    dates = list(responses.by_history.index.unique("history"))
    expected = other.girf(0, history=dates, **options).mean
    assert_allclose(responses.band(0.5, "parameters")[0], expected, atol=1e-12)


@pytest.mark.parametrize(
    ("spec", "change", "options"),
    [
        (gf.MSVAR(1, 2), {"P[1,0]": 0.6}, {}),
        (
            family_spec("LMVAR", 1, 2, 0, covariates=["x", ("x", 2)]),
            {"logit[0,x(-2)]": -2.0},
            {"covariates": {"x": 1.0}},
        ),
    ],
)
def test_a_drawn_history_is_read_with_the_refits_own_rule(spec, change, options):
    model = known_model(spec)
    other = spec.fix(changed(model, **change), dim=2)
    options = {"regime": 1, "horizon": 3, "histories": 2, **options}
    band = model.girf(0, bootstrap=with_refits(model, [other.params] * 2), **options).band()[0]
    assert_allclose(band, other.girf(0, **options).mean, atol=1e-12)
    assert not np.allclose(band, model.girf(0, **options).mean)


def test_noise_neither_moves_nor_widens_a_band_over_parameters():
    model = known("GSMVAR", 40)
    options = {"horizon": 2, "history": "1905Q1", "seed": 0}
    refits = with_refits(model, [model.params] * 100)
    responses = model.girf(0, paths=200, bootstrap=refits, **options)
    precise, error = model.girf(0, paths=400_000, **options).mean[1:], responses.std_error[1:]
    for bound in responses.band(0.95, "parameters"):
        assert (abs(bound[1:] - precise) / error).mean(axis=None) < 0.7


def test_no_refit_can_abort_a_call():
    model = known("SMVAR", 40)
    unstable, explosive = (
        changed(model, **{"A1[0,y0,y0]": a, "A1[1,y0,y0]": a}) for a in (1.01, 1e3)
    )
    refits = with_refits(model, [model.params, unstable, explosive])
    for call in (
        lambda: model.girf(0, regime="each", horizon=60, histories=2, paths=4, bootstrap=refits),
        lambda: model.linear_irf(horizon=60, bootstrap=refits),
        lambda: model.forecast(60, paths=10, bootstrap=refits),
    ):
        with pytest.warns(gf.InferenceWarning, match="1 of 3 refits failed.*explode"):
            assert call().failed_refits == 1
    with pytest.raises(gf.InputError, match="another model"):
        model.spec.fix(unstable, model.data).linear_irf(bootstrap=refits)


def test_a_forecast_spreads_its_paths_over_all_refits():
    model = with_sample(gf.MVAR(1, 1).fix([0.0, 0.0, 1.0], dim=1), 30)
    refits = with_refits(model, [[0.0, 0.0, 1.0], [10.0, 0.0, 1.0]])
    forecast = model.forecast(1, bootstrap=refits, seed=0)
    assert forecast.mean.y0.iloc[0] == pytest.approx(5, abs=0.05) and forecast.exact_mean.y0 == 0
