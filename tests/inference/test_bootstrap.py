"""The bootstrap: its samples, its matching of refits, its bias correction and its failures."""

from dataclasses import replace

import numpy as np
import pandas as pd
import pytest
from cases import (
    FAMILIES,
    STVARS,
    covariates_for,
    family_spec,
    known_model,
    monthly_levels,
    with_sample,
)
from numpy.testing import assert_allclose, assert_array_equal
from scipy import stats

import gsmvar_fast as gf
from gsmvar_fast.forecast.simulation.paths import simulated_sample
from gsmvar_fast.inference.draws.bootstrap import ascents, bias, resampling
from gsmvar_fast.inference.draws.bootstrap import refits as refitting
from gsmvar_fast.inference.draws.bootstrap.matching import matched
from gsmvar_fast.jobs.long_jobs import Running
from gsmvar_fast.specs.composition import rule_of
from gsmvar_fast.specs.normal_form import reordered

every_family = pytest.mark.parametrize("family", FAMILIES)


def known(family, rows=300, **options):
    return with_sample(
        known_model(family_spec(family, **{"gaussian": 2, "student": 0, **options})), rows
    )


def with_refits(model, rows):
    """A bootstrap whose refits are these parameter vectors."""
    params, none = pd.DataFrame(np.array(rows), columns=model.params.index), pd.Series(dtype=object)
    return refitting.Bootstrap(params, none, model.params, params, none, pd.Index([]))


def corrected_rows(model, rows):
    """Of refits on samples of the model itself."""
    estimate, rows = model._estimate, np.array(rows)
    gap = bias.gap_between(estimate, rows, np.tile(estimate.vector, (len(rows), 1)))
    return bias.corrected(estimate, gf.Admissibility(), rows, gap, gap)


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
            quantities = reordered(
                model._estimate.layout, self.space.quantities_of(points[0]), order
            )
            return super().ascend(self.space.point_of(quantities)[None], *effort)

    monkeypatch.setattr(ascents, "Climber", Swapping)
    swapped = model.bootstrap(4, seed=0, workers=1)
    assert_allclose(swapped.params, plain.params, atol=0.01)


def test_three_regimes_are_put_back_from_any_order():
    model = known("MSVAR", 60, gaussian=3)
    for order in map(np.array, ([1, 2, 0], [2, 0, 1], [0, 2, 1])):
        moved = reordered(model._estimate.layout, model._estimate.quantities, order)
        back = matched(model._estimate, moved, np.eye(3)[:, order] + 0.1)
        assert_allclose(model._estimate.layout.pack(back), model.params)


@pytest.mark.parametrize(
    ("signs", "order", "flips"),
    [(None, [1, 0], [1, -1]), (None, [0, 1], [-1, -1]), ([[1, None], [1, None]], [0, 1], [1, -1])],
)
def test_refits_get_the_estimates_shocks(signs, order, flips):
    model = known("GSMVAR", 60, structure=gf.Heteroskedastic(signs))
    quantities = model._estimate.quantities
    moved = replace(
        quantities, W=(quantities.W * flips)[:, order], lambdas=quantities.lambdas[:, order]
    )
    assert_allclose(
        model._estimate.layout.pack(matched(model._estimate, moved, np.eye(2))), model.params
    )


def test_a_normalised_sign_does_not_bound_the_refits():
    model = gf.GSMVAR(2, 2).fit(gf.datasets.us_macro(), rounds=30).to_structural()
    refits = model.bootstrap(60, seed=0, workers=1)
    assert refits.interval().loc["W[rate,2]", "lower"] < -0.01
    assert len(refits.failures) <= 3 and len(refits.params) + len(refits.failures) == 60
    # The volatile regime is all but absent from about a quarter of this model's paths.
    assert not len(refits.observed_lags) and refits.interval(0.8).loc["alpha[0]", "lower"] > 0.3


@pytest.mark.parametrize("family", FAMILIES + STVARS)
def test_weighted_refits_spread_as_the_sandwich_says(family, monkeypatch):
    truth = known(family, 1500, gaussian=1, student=1)
    model = truth.spec.fit(truth.data, start=truth.params)
    monkeypatch.setattr(refitting, "has_usable_paths", lambda estimate: False)
    with pytest.warns(gf.InferenceWarning, match="weight the data's own periods"):
        refits = model.bootstrap(16, seed=0, workers=1)
    assert list(refits.observed_lags) == list(range(16))
    assert 0.7 < (refits.std_errors / model.standard_errors("sandwich")).median() < 1.4


@pytest.mark.slow
def test_wild_bands_have_the_width_of_the_impacts_sampling_error():
    """With a kurtosis k, the relative error of a standard deviation is sqrt((k - 1) / 4T)."""
    errors = np.random.default_rng(0).laplace(size=1500)
    model = gf.MVAR(1, 1).fit(errors, rounds=1)
    refits = model.bootstrap(150, wild=True, seed=0, workers=1)
    lower, upper = model.linear_irf(horizon=0, bootstrap=refits).band(0.6827)
    expected = np.sqrt((stats.kurtosis(errors) + 2) / 4 / len(errors)) * errors.std()
    assert (upper - lower).iloc[0, 0] / 2 == pytest.approx(expected, rel=0.25)


@pytest.mark.parametrize(
    "spec",
    [
        gf.MVAR(12, 1),
        pytest.param(
            gf.MSVAR(12, 2, constraints=gf.Constraints(common=["intercept", "ar"])),
            marks=pytest.mark.slow,
        ),
        pytest.param(
            gf.STVAR(12, transition=gf.Threshold("y2"), constraints=gf.Constraints(weights=[0.0])),
            marks=pytest.mark.slow,
        ),
    ],
    ids=str,
)
def test_a_bootstrap_leaves_a_forecast_of_levels_in_place(spec):
    data = monthly_levels()
    model = spec.fit(data, rounds=1)
    refits = model.bootstrap(100, seed=0, workers=1)
    plain, fan = (model.forecast(12, paths=2000, seed=0, bootstrap=b) for b in (None, refits))
    assert (abs(fan.median - plain.median) / plain.draws.std(axis=0)).max(axis=None) < 0.7
    losses = (model.loglik - spec.likelihood(data).batch(refits.params)) / len(model.params)
    assert 0.3 < np.median(losses) < 1


def test_a_correction_that_the_data_reject_is_not_made(monkeypatch):
    """The median of each coefficient is such a fault: it breaks the sums of collinear lags."""
    model, gap_between = gf.MVAR(12, 1).fit(monthly_levels(), rounds=1), bias.gap_between

    def by_medians(estimate, refits, sources):
        return gap_between(estimate, np.median(refits, axis=0)[None], sources[:1])

    monkeypatch.setattr(refitting, "gap_between", by_medians)
    with pytest.warns(gf.InferenceWarning) as told:
        refits = model.bootstrap(20, seed=0, workers=1)
    assert "not corrected for bias" in str(told[0].message)
    assert refits.params.equals(refits.uncorrected)


def test_refits_that_are_all_far_from_the_data_bring_a_warning(monkeypatch):
    rhos = iter([-0.9, 1.9] * 2)
    monkeypatch.setattr(refitting, "refit_on", lambda *_: (np.array([0.0, next(rhos), 1.0]), ""))
    model = with_sample(gf.MVAR(1, 1).fix([0.0, 0.5, 1.0], dim=1), 100)
    with pytest.warns(gf.InferenceWarning, match="fit the data far worse than the estimate"):
        model.bootstrap(4, seed=0, workers=1)


def test_a_wild_refit_is_dropped_whole_and_moves_no_other(monkeypatch):
    rhos = iter([0.45, 0.4, 0.5, -9.0, 0.45] * 2)
    monkeypatch.setattr(refitting, "refit_on", lambda *_: (np.array([0.0, next(rhos), 1.0]), ""))
    model = with_sample(gf.MVAR(1, 1).fix([0.0, 0.5, 1.0], dim=1), 30)
    with pytest.warns(gf.InferenceWarning, match="1 of 5 refits failed.*far less likely"):
        refits = model.bootstrap(5, seed=0, workers=1)
    assert list(refits.failures.index) == [3]
    assert_allclose(refits.params.iloc[:, 1], [0.55, 0.5, 0.6, 0.55])


@pytest.mark.slow
def test_the_bias_of_an_autoregression_is_taken_out():
    """Least squares is short of rho by about (1 + 3 rho) / T, and of the variance by 2 / T."""
    rows, rho = 40, 0.6
    model = with_sample(gf.MVAR(1, 1).fix([0.0, rho, 1.0], dim=1), rows)
    refits = model.bootstrap(300, seed=0, workers=1)
    assert_allclose(refits.params.iloc[:, 1].mean() - rho, (1 + 3 * rho) / rows, atol=0.03)
    assert_allclose(refits.params.iloc[:, 2].median() - 1, 2 / rows, atol=0.05)


def test_shards_and_a_smaller_calls_store_give_the_same_refits(tmp_path):
    model, path = with_sample(gf.MVAR(1, 1).fix([0.0, 0.5, 1.0], dim=1), 30), tmp_path / "job.h5"
    whole = model.bootstrap(40, seed=0, workers=1)
    model.bootstrap(3, seed=0, store=path)
    share = model.bootstrap(40, seed=0, store=path, shard=(1, 8))
    assert_array_equal(share.uncorrected, whole.uncorrected[1::8])
    assert model.bootstrap(40, seed=0, store=path).params.equals(whole.params)


@pytest.mark.parametrize(("spec", "last"), [(gf.GSMVAR(1, 1), 0.97), (gf.MVAR(1, 1), 1.03)])
def test_the_correction_of_the_estimates_bias_makes_no_regime_explode(spec, last):
    model = with_sample(spec.fix([0.0, 0.94, 1.0], dim=1), 30)
    rows = np.array([[0.1, rho, 1.0] for rho in (0.8, 0.87, 0.97)])
    fair = corrected_rows(model, rows)
    assert_allclose(fair[:, 1], [0.92, 0.99, last])
    if rule_of(spec).has_stationary_law:
        assert_allclose(fair[:, 0] / (1 - fair[:, 1]), rows[:, 0] / (1 - rows[:, 1]))


def test_the_correction_scales_each_regime_of_a_structural_model():
    model = known("MVAR", 30, structure=gf.Heteroskedastic())
    small = replace(
        model._estimate.quantities,
        W=model._estimate.quantities.W * 0.9,
        lambdas=model._estimate.quantities.lambdas * [[1], [0.5]],
    )
    (row, _) = corrected_rows(model, [model._estimate.layout.pack(small)] * 2)
    ratios = model._estimate.layout.unpack(row).cov / model._estimate.quantities.cov
    assert_allclose(ratios[:, 0, 0], [1 / 0.81, 1 / 0.405])


@pytest.mark.parametrize("sampler", [resampling.parametric_sample, resampling.weighted_sample])
def test_a_long_ascent_goes_on_in_intercepts_on_the_same_sample(sampler, monkeypatch):
    model = known("GSMVAR")
    monkeypatch.setattr(refitting, "parametric_sample", sampler)
    plain = model.bootstrap(3, seed=0, workers=1)
    monkeypatch.setattr(ascents, "_USUAL_STEPS", 2)
    assert_allclose(model.bootstrap(3, seed=0, workers=1).uncorrected, plain.uncorrected, atol=0.01)


@pytest.mark.parametrize(
    "call",
    [
        lambda model, big: model.historical_decomposition(**big),
        lambda model, big: model.counterfactual("y0", path=5, start="1960Q1", **big),
        lambda model, big: model.predictive(range(1, 9), **big).quantiles(0.05),
        lambda model, big: model.girf(horizon=400, **big),
        lambda model, big: model.gfevd(horizon=400, **big),
        lambda model, big: model.linear_irf(horizon=400, **big),
    ],
)
def test_bands_that_are_too_large_are_refused_before_any_refit(call, monkeypatch):
    monkeypatch.setattr(refitting, "bootstrap", lambda *_: pytest.fail("the refits began"))
    with pytest.raises(gf.InputError, match="fewer"):
        call(known("MVAR"), {"bootstrap": 100_000})


def test_inadmissible_refits_are_kept_and_failed_ones_are_listed(monkeypatch):
    model, strict = known("MVAR"), gf.Admissibility(min_weight=1000)
    refits = refitting.bootstrap(model._estimate, strict, 4, 0, False, Running(workers=1))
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
