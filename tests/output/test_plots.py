import io

import matplotlib
import numpy as np
import pandas as pd
import pytest
from cases import FAMILIES, covariates_for, family_spec, known_model, with_sample
from matplotlib import dates, pyplot

import gsmvar_fast as gf
from gsmvar_fast.output.plots.canvas import rendered

matplotlib.use("agg")


@pytest.fixture(autouse=True)
def _close_figures():
    yield
    pyplot.close("all")


@pytest.fixture(scope="module")
def model():
    return with_sample(known_model(family_spec("GSMVAR")), 120)


def legend(figure):
    return [text.get_text() for text in figure.legends[0].get_texts()]


def curve(ax, at=0):
    return ax.lines[at].get_ydata()


@pytest.mark.parametrize("family", FAMILIES)
def test_series_weights_and_forecasts_of_every_family(family):
    model = with_sample(known_model(family_spec(family, gaussian=2)), 80)
    axes = model.plot().axes
    np.testing.assert_array_equal(curve(axes[1]), model.data["y1"])
    strip = axes[-1].patches[0].get_data()
    np.testing.assert_array_equal(strip.values, model.mixing_weights[2])
    first = dates.date2num(model.mixing_weights.index[0].to_timestamp())
    assert strip.edges[0] < first < strip.edges[1]
    forecast = model.forecast(4, paths=200, seed=0, covariates=covariates_for(model, 4))
    axes = forecast.plot(past=10).axes
    assert [ax.get_ylabel() for ax in axes] == ["y0", "y1", "weight 0", "weight 1", "weight 2"]
    np.testing.assert_array_equal(curve(axes[0]), model.data["y0"][-10:])
    np.testing.assert_array_equal(curve(axes[0], 1), forecast.mean["y0"])
    assert axes[0].lines[1].get_xdata()[0] == np.datetime64("1920-01-01")
    outer = axes[1].collections[0].get_paths()[0].vertices[:, 1]
    assert outer.max() == forecast.interval(0.95)[1]["y1"].max()


@pytest.mark.parametrize("kind", ["filtered", "smoothed"])
def test_series_are_shaded_where_a_regime_is_likeliest(kind):
    model = with_sample(known_model(family_spec("MSVAR")), 60)
    model = model.apply(model.data.reset_index(drop=True))
    axes, chances = model.plot(kind).axes, getattr(model, f"{kind}_probabilities")
    np.testing.assert_array_equal(axes[-1].patches[0].get_data().values, chances[1])
    spans = [path.get_extents().intervalx for path in axes[0].collections[1].get_paths()]
    shaded = [t for t in chances.index if any(low < t < high for low, high in spans)]
    assert shaded == list(chances.index[chances[1] > 0.5]) != []
    with pytest.raises(gf.InputError, match="probabilities must be one of"):
        model.plot("smooth")


@pytest.mark.parametrize(("family", "kind"), [("GSMVAR", "exact"), ("MSVAR", "simulated")])
def test_stationary_densities_have_the_models_moments(family, kind):
    model = known_model(family_spec(family, gaussian=2, student=0))
    figure = model.plot_densities()
    assert f"stationary ({kind})" in legend(figure)
    x, density = figure.axes[0].lines[0].get_data()
    moments = model.unconditional_moments()
    assert np.trapezoid(density, x) == pytest.approx(1, abs=0.01)
    variance = np.trapezoid((x - moments.mean["y0"]) ** 2 * density, x)
    assert variance == pytest.approx(moments.cov.iloc[0, 0], rel=0.05)


def test_a_student_density_has_the_stationary_variance():
    model = gf.GSMVAR(1, student=1).fix([0.0, 0.6, 0.64, 5.0], dim=1)
    peak = curve(model.plot_densities().axes[0]).max()
    assert peak == pytest.approx(8 / (3 * np.pi * np.sqrt(3)))  # t with 5 df and unit variance


def test_residual_figures(model):
    residuals = model.quantile_residuals()
    np.testing.assert_array_equal(curve(model.plot_residuals().axes[1]), residuals["y1"])
    np.testing.assert_array_equal(curve(model.plot_qq().axes[0]), np.sort(residuals["y0"]))
    variances = model.conditional_moments().variance["y1"]
    np.testing.assert_allclose(curve(model.plot_conditional_moments().axes[3]) ** 2, variances)


@pytest.mark.parametrize("squared", [False, True])
def test_a_correlation_panel_relates_its_row_to_its_lagged_column(model, squared):
    values = model.quantile_residuals() ** (1 + squared)
    scaled = (values - values.mean()) / values.std(ddof=0)
    bars = model.plot_correlations(squared, lags=3).axes[1].collections[0].get_segments()
    expected = [(scaled["y0"] * scaled["y1"].shift(lag)).sum() / len(scaled) for lag in range(4)]
    np.testing.assert_allclose([bar[1, 1] for bar in bars], expected)


def test_profiles_peak_at_the_estimate_and_rounds_are_ranked():
    fitted = gf.GSMVAR(1, 2).fit(gf.datasets.us_macro()[["gdp"]], rounds=4)
    axes = fitted.plot_profiles().axes
    assert [ax.get_title() for ax in axes] == list(fitted.params.index)
    assert all(curve(ax).max() == pytest.approx(0, abs=1e-8) for ax in axes)
    admissible = fitted.rounds.query("admissible")["loglik"]
    np.testing.assert_array_equal(curve(fitted.plot_rounds().axes[0]), np.sort(admissible)[::-1])


@pytest.mark.filterwarnings("ignore:.*Monte Carlo noise")
def test_responses_are_laid_out_as_in_the_papers(model):
    result = model.girf(
        1, size=[2, -2, 1, -1], regime="each", horizon=5, paths=20, histories=8, seed=0
    )
    figure = result.plot(level=0.9)
    axes = np.reshape(figure.axes, (3, 4))
    assert [ax.get_ylabel() for ax in axes[:, 0]] == ["y0", "y1", "weight 0\n(probability)"]
    titles = [f"y1 shock\nregime {m}, {size} s.d." for m in (0, 1) for size in (1, 2)]
    assert [ax.get_title() for ax in axes[0]] == titles
    positive, negative = axes[1, 3].lines[:2]
    assert (positive.get_linestyle(), negative.get_linestyle()) == ("-", "--")
    np.testing.assert_array_equal(negative.get_ydata(), result.mean["shock 1", -2, "1", "y1"])
    assert len(axes[1, 3].collections) == 2
    assert "90% band over histories" in legend(figure)


@pytest.mark.filterwarnings("ignore:.*Monte Carlo noise")
def test_results_for_the_same_case_share_a_panel_in_other_colours(model):
    generalised = model.girf(0, regime=0, horizon=3, paths=20, histories=4, seed=0)
    figure = generalised.plot(model.linear_irf(0, horizon=3))
    assert len(figure.axes) == 3
    assert figure.axes[0].lines[0].get_color() != figure.axes[0].lines[1].get_color()
    with pytest.raises(gf.InputError, match="no band over parameters"):
        generalised.plot(over="parameters")


def test_simulations_and_decompositions(model):
    simulation = model.simulate(10, paths=50, seed=0)
    axes = simulation.plot().axes
    np.testing.assert_array_equal(curve(axes[2], 4), simulation.mixing_weights[4, :, 0])
    assert len(axes[0].lines) == 5
    shares = model.gfevd(horizon=3, paths=20, histories=4, seed=0)
    first, second = (patch.get_data().values for patch in shares.plot().axes[1].patches)
    np.testing.assert_allclose(first, shares.values[:, 1, 0])
    np.testing.assert_allclose(second, 1)


@pytest.mark.parametrize(
    ("index", "first"),
    [
        (pd.period_range("1200", periods=120, freq="Y"), np.datetime64("1200-01-01")),
        (pd.period_range("2001-01-01", periods=120, freq="W"), np.datetime64("2001-01-01")),
        (pd.date_range("2001-01-01", periods=120, tz="UTC"), np.datetime64("2001-01-01")),
        ([f"{1990 + i // 4}Q{i % 4 + 1}" for i in range(120)], np.datetime64("1990-01-01")),
        (1950 + np.arange(120) / 4, 1950),
        (pd.period_range("9850", periods=120, freq="Y"), 0),
        ([f"${i}^$" for i in range(120)], 0),
        (pd.MultiIndex.from_product([range(30), range(4)]), 0),
    ],
)
def test_any_index_goes_on_the_axis(model, index, first):
    relabelled = model.apply(model.data.set_axis(index))
    ax = relabelled.plot().axes[0]
    assert ax.lines[0].get_xdata()[0] == first
    is_dated = isinstance(ax.xaxis.get_major_formatter(), dates.ConciseDateFormatter)
    assert is_dated == isinstance(first, np.datetime64)
    assert rendered(relabelled.forecast(1, paths=20, seed=0).plot, "png", 20).startswith(b"\x89PNG")


def test_names_are_drawn_as_typed(model):
    data = model.data.set_axis([r"$\frac$", "_x"], axis=1)
    named = model.spec.fix(model.params.to_numpy(), data).name_shocks(["_a", "$^$"])
    figure, svg = named.gfevd(horizon=2, paths=8, histories=2, seed=0).plot(), io.StringIO()
    with matplotlib.rc_context({"svg.fonttype": "none"}):
        figure.savefig(svg, format="svg")
    for name in (r"$\frac$", "_x", "_a", "$^$"):
        assert f">{name}</text>" in svg.getvalue()


def test_pyplot_holds_figures_for_scripts_but_not_for_files_or_after_a_notebook(model, monkeypatch):
    rendered(model.plot_qq, "png", 20)
    assert pyplot.get_fignums() == []
    figure = model.plot_qq()
    assert pyplot.get_fignums() == [figure.number]
    monkeypatch.setattr(matplotlib, "get_backend", lambda: "inline")
    figure._repr_html_()
    assert pyplot.get_fignums() == []


def test_what_is_missing_is_named_and_leaves_no_figure():
    bare = known_model(family_spec("MVAR"))
    for draw in (bare.plot, bare.plot_qq, bare.plot_profiles, bare.plot_conditional_moments):
        with pytest.raises(gf.InputError, match="needs data"):
            draw()
    with pytest.raises(gf.InputError, match="no rounds"):
        bare.plot_rounds()
    assert pyplot.get_fignums() == []


def test_a_response_figure_names_its_shock_units_and_dates(model):
    options = {"cumulative": "y0", "scale": ("y1", 0.25), "horizon": 2, "paths": 64, "seed": 0}
    result = model.girf("y1", history=["1910Q1", "1905Q2"], histories="each", **options)
    axes = result.plot(units={"y0": "percent"}).axes
    assert axes[1].get_title() == "y1 shock\nafter 1905Q2\nscaled: y1 +0.25 at impact"
    assert axes[0].get_ylabel() == "y0\n(percent, cumulated)"
    np.testing.assert_array_equal(curve(axes[3]), result[1].mean["y1"])


def test_bars_stack_up_and_down_from_zero(model):
    result = model.historical_decomposition()
    (ax,) = result.plot("y1", start="1929Q1", baseline=True).axes
    bars = [patch.get_data() for patch in ax.patches]
    parts, tops = result.values[-4:, 1], np.array([bar.values[::2] for bar in bars])
    np.testing.assert_allclose((tops - [bar.baseline[::2] for bar in bars]).T, parts, atol=1e-12)
    np.testing.assert_allclose(tops.max(axis=0).clip(0), parts.clip(0).sum(axis=1), atol=1e-12)
    np.testing.assert_allclose(curve(ax), model.data["y1"][-4:])


def test_figures_of_policies_and_risks(model):
    result = model.counterfactual("y1", path=0.0, start="1929Q1")
    axes = result.plot(past=2).axes
    np.testing.assert_array_equal(curve(axes[0], 1), result.counterfactual["y0"][-6:])
    np.testing.assert_array_equal(curve(axes[3]), result.effect["y1"][-6:])
    law = model.predictive()
    quantiles, chance, density = (
        law.quantiles(0.05, "y1"),
        law.probability(0, below=0),
        law.density(1),
    )
    np.testing.assert_array_equal(curve(quantiles.plot().axes[0], 1), quantiles.values.squeeze())
    np.testing.assert_array_equal(curve(chance.plot().axes[0]), chance.values.squeeze())
    np.testing.assert_array_equal(curve(density.plot().axes[0]), density.values.squeeze())
    scenario = model.forecast(2, given={"y0": [None, 1.0]}, paths=50, seed=0).plot()
    assert "given" in legend(scenario) and curve(scenario.axes[0], -1)[1] == 1.0


def test_figures_of_an_evaluation():
    data = gf.datasets.us_macro()[["gdp"]]
    result = gf.evaluate(gf.MVAR(1, student=1), data, holdout=10, refit_every=10, rounds=1)
    own, linear = result.to_frame(True)["crps"].to_numpy().reshape(2, -1)
    np.testing.assert_allclose(curve(result.plot("crps").axes[0], 1), (linear - own).cumsum())
    bars = result.plot_pit(bins=2).axes[0].patches
    assert bars[0].get_height() == pytest.approx(2 * (result.to_frame()["pit"] < 0.5).mean())


def test_a_scaled_response_has_a_size_only_to_tell_cases_apart(model):
    options = {"horizon": 2, "paths": 8, "histories": 1, "seed": 0, "scale": ("y0", 0.25)}
    scaled = "scaled: y0 +0.25 at impact"
    assert (
        model.girf(0, size=[1, -1], **options).plot().axes[0].get_title() == f"y0 shock\n{scaled}"
    )
    title = model.girf(0, size=[1, 2], **options).plot().axes[1].get_title()
    assert title == f"y0 shock\nfrom 2 s.d.\n{scaled}"


def test_a_forecast_has_an_interval_at_any_level(model):
    asked, other = (model.forecast(2, paths=200, seed=0, levels=x) for x in (0.68, 0.9))
    np.testing.assert_allclose(other.interval(0.68), asked.interval(0.68))


def test_a_scenario_is_drawn_with_its_baseline(model):
    plain = model.forecast(3, paths=400, seed=0)
    scenario = model.forecast(3, given={"y0": [1.0]}, paths=400, seed=0)
    assert plain.baseline is None and "baseline: nothing given" not in legend(plain.plot())
    pd.testing.assert_frame_equal(scenario.baseline, plain.mean)
    figure = scenario.plot()
    assert "baseline: nothing given" in legend(figure)
    np.testing.assert_allclose(curve(figure.axes[1], 2), plain.mean["y1"])


@pytest.fixture(scope="module")
def levels():
    walks = 500 + np.random.default_rng(0).normal(size=(150, 6)).cumsum(axis=0)
    data = pd.DataFrame(walks, pd.period_range("1990-01", periods=150, freq="M"), list("abcdef"))
    return gf.MVAR(1, 1, prior=True).fit(data, rounds=1, workers=1)


def test_six_variables_fit_a_page(levels):
    one, every = levels.linear_irf("a", horizon=48), levels.linear_irf(horizon=48).plot()
    figure = one.plot()
    assert [ax.get_title() for ax in figure.axes] == levels.variables
    assert figure.axes[0].get_subplotspec().get_geometry()[:2] == (2, 3)
    assert figure.get_suptitle() == "a shock, regime 0, 1 s.d."
    np.testing.assert_array_equal(curve(figure.axes[4]), one.mean["e"])
    assert max(every.get_size_inches()) < 11 and {12, 36} < {*every.axes[-1].get_xticks()}


def test_shocks_stay_visible_in_levels(levels):
    figure = levels.historical_decomposition().plot("a", baseline=True)
    assert "course without shocks" in legend(figure) and figure.axes[0].get_ylim()[0] > 400
    np.testing.assert_allclose(curve(figure.axes[0], 1), levels.data["a"][1:])
    policy = levels.counterfactual("f", mute="a", start="1992-01", end="1992-06")
    assert len(curve(policy.plot().axes[0])) == 12 + 6 + 24
    assert len(curve(policy.plot(0, after=1).axes[0])) == 7


def test_a_multipliers_pole_leaves_the_panel():
    # The sum of the second variable's response all but vanishes at horizon 1.
    model = gf.MVAR(1, 1).fix([0, 0, 0.9, -1.0001, 0, 0, 1, 1, 2], dim=2)
    ratio = model.linear_irf(0, horizon=24).multiplier("y0", "y1")
    ax = ratio.plot().axes[0]
    assert ratio.mean.min().item() < -1e4 and ax.get_ylim()[0] > -10
    assert "s.d." not in ax.get_title()


def test_a_density_that_strays_keeps_the_data_in_sight():
    data = pd.DataFrame({"y": np.random.default_rng(0).normal(size=50)})
    model = gf.MVAR(1, 2).fix([0, 0.1, 1, 0, 0.1, 1e4, 0.5], data)
    with pytest.warns(gf.InferenceWarning, match="off the figure"):
        assert max(model.plot_densities().axes[0].get_xlim()) < 20
