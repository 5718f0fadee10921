"""Every table goes by its names and dates, or is refused; by position only without labels."""

import json
import subprocess
import sys

import numpy as np
import pandas as pd
import pytest
from cases import family_spec, known_model, with_sample
from numpy.testing import assert_allclose, assert_array_equal

import gsmvar_fast as gf
from gsmvar_fast.cli import run as gsmvar
from gsmvar_fast.forecast.simulation.paths import simulated_sample

WHOLE = with_sample(known_model(family_spec("LMVAR")), 48).data  # 1900Q1 to 1911Q4
PAST, X = WHOLE.iloc[:40], WHOLE[["x"]]
QUICK = {"paths": 16, "seed": 0, "workers": 1}
DATINGS = {
    "periods": WHOLE.index,
    "starts": WHOLE.index.to_timestamp(),
    "ends": WHOLE.index.to_timestamp(how="end").normalize(),
    "zoned": WHOLE.index.to_timestamp().tz_localize("Asia/Tokyo"),
    "text": WHOLE.index.astype(str),
    "day first": WHOLE.index.to_timestamp().strftime("%d/%m/%Y"),
    "levels": pd.MultiIndex.from_arrays([WHOLE.index.year, WHOLE.index.quarter]),
    "decimal": pd.Index(1900 + np.arange(48) / 4),
}


@pytest.fixture(scope="module")
def model():
    return known_model(family_spec("LMVAR", exogenous=["x"])).apply(PAST)


def draws(model, steps=4, **options):
    return model.forecast(steps, **options, **QUICK).draws


def foreign(library, frame):
    """With the dates in a column, or in a coordinate."""
    dated = frame.set_axis(frame.index.to_timestamp()).rename_axis("when")
    columns = {name: column.to_numpy() for name, column in dated.reset_index().items()}
    if library == "pandas":
        return pd.DataFrame(columns)
    if library == "dict":
        return columns
    if library == "records":
        return dated.to_records()
    module = pytest.importorskip(library.split()[0])
    return {
        "polars": lambda: module.DataFrame(columns | {"when": dated.index.date.tolist()}),
        "polars lazy": lambda: module.LazyFrame(columns | {"when": list(map(str, frame.index))}),
        "pyarrow": lambda: module.table(columns),
        "xarray": lambda: module.Dataset.from_dataframe(dated),
        "xarray wide": lambda: module.DataArray(dated).T,
    }[library]()


@pytest.mark.parametrize("own", ["periods", "ends", "text"])
@pytest.mark.parametrize("other", DATINGS)
def test_covariates_go_by_date_however_it_is_written(model, own, other):
    dated = model.apply(PAST.set_axis(DATINGS[own][:40]))
    expected = draws(model, covariates=X.to_numpy()[40:])
    assert_array_equal(draws(dated, covariates=X.set_axis(DATINGS[other])), expected)


def test_covariates_come_in_many_forms(model):
    future = X.x.iloc[40:44]
    forms = [
        X.x,
        X[::-1],
        WHOLE,
        {"x": X.x},
        {"x": {str(date): value for date, value in future.items()}},
        pd.DataFrame({"year": X.index.year, "quarter": X.index.quarter, "x": X.x.to_numpy()}),
        future.set_axis(["1", "2", "3", "4"]),
        pd.DataFrame({"step": [4, 3, 2, 1], "x": future.to_numpy()[::-1]}),
    ]
    for each in forms:
        assert_array_equal(draws(model, covariates=each), draws(model, covariates=future.tolist()))
    assert_array_equal(draws(model, covariates=X.iloc[0]), draws(model, covariates=X.x.iloc[0]))


def test_row_numbers_are_labels_in_the_table_that_the_data_came_from(model):
    numbered = WHOLE.reset_index(drop=True)
    undated, expected = model.apply(numbered[:40]), draws(model, covariates=X)
    for each in (numbered, numbered[38:], numbered[40:].reset_index(drop=True)):
        assert_array_equal(draws(undated, covariates=each), expected)
    with pytest.raises(gf.InputError, match="rows 3 to 9, but the periods run from 40 to 43"):
        draws(undated, covariates=numbered[3:10])


def test_rows_that_r_has_numbered_are_read_as_meant(model):
    numbered = WHOLE.set_axis([str(row + 1) for row in range(48)])
    undated, expected = model.apply(numbered[:40]), draws(model, covariates=X)
    for each in (numbered, numbered[40:44], numbered[40:].set_axis(numbered.index[:8])):
        assert_array_equal(draws(undated, covariates=each), expected)


def test_a_column_of_years_may_be_a_regressor_too():
    table = pd.DataFrame({"year": range(1951, 1999), "y": WHOLE.y0.to_numpy()})
    assert gf.MVAR(0, 1).fix([0, 1], table).data.index[0] == 1951
    for key in ("year", 0):
        model = gf.MVAR(0, 1, exogenous=key).fix([0, 1, 1], table[:40])
        assert model.forecast(1, covariates=table).exact_mean.item() == 1991


def test_every_analysis_takes_the_rows_of_its_own_periods(model):
    def answers(after_1905, after_the_data, from_the_start):
        options = {"history": "1905Q4", "covariates": after_1905, **QUICK}
        return [
            model.simulate(4, **options).values,
            model.girf(0, horizon=3, **options).mean,
            model.gfevd(horizon=3, **options | {"history": PAST[:24], "paths": 4000}).values,
            model.counterfactual("y1", path=1.0, steps=4, **options).effect,
            model.girf(0, horizon=3, histories=3, covariates=after_the_data, **QUICK).mean,
            model.simulate(4, covariates=from_the_start, **QUICK).values,
        ]

    values = X.to_numpy()
    by_position = answers(values[24:], values[40:], values)
    for found, expected in zip(answers(X, X, X), by_position, strict=True):
        assert_allclose(found, expected, atol=1e-12)


def test_each_history_takes_the_path_that_followed_it():
    spec = gf.STVAR(1, transition=gf.Threshold("x"), variables=["y0"])
    model = spec.fix([0, 0, 0.9, -0.5, 1e-12, 1e-12, 0.0], PAST)
    with pytest.warns(gf.DataWarning, match="after 3 of the 40 histories"):
        responses = model.girf(0, size=1e6, horizon=3, history="data", covariates="data", **QUICK)
    slopes = np.where(PAST.x > 0, -0.5, 0.9)
    expected = [np.cumprod([1, *slopes[t + 1 : t + 4]]) for t in range(37)]
    assert_allclose(responses.by_history.y0.unstack(), expected, atol=1e-9)
    dates = ["1901Q1", "1907Q3"]
    paths = model.simulate(4, history=dates, covariates=X, **QUICK).regimes
    assert set(map(tuple, paths)) == {tuple(1 * (X.x[date:][:4] > 0)) for date in dates}


@pytest.mark.parametrize("family", ["GSMVAR", "MSVAR", "LMVAR", "given"])
def test_a_path_in_the_state_is_the_path_for_all(family):
    regressors = {"exogenous": ["x", ("z", 2)], "seasonal": 4}
    data = PAST.assign(z=np.cos(PAST.x))
    if family == "given":
        spec = gf.STVAR(1, transition=gf.GivenWeights(["a", "b"]))
        data = data[["y0"]].assign(a=abs(data.z), b=1 - abs(data.z))
        model = spec.fix([0, 1, 0.5, 0.2, 1, 2], data)
    else:
        moves = {"covariates": [("z", 0), ("x", 2), "y0"], "variables": ["y0", "y1"]}
        spec = family_spec(family, **regressors, **({} if family == "GSMVAR" else moves))
        model = known_model(spec).apply(data)
    dates, options = ["1902Q2", "1906Q1"], {"covariates": data, **QUICK}
    together = model.simulate(5, history=dates, **options).values
    alone = [model.simulate(5, history=data[:date], **options).values for date in dates]
    matches = np.isclose(together, alone, rtol=0, atol=1e-12).all(axis=(2, 3))
    assert matches.any(axis=0).all() and matches.any(axis=1).all()


def test_refits_keep_each_historys_path():
    fitted = gf.STVAR(
        1, transition=gf.Logistic("x"), variables=["y0"], constraints=gf.Constraints(weights=[0, 2])
    ).fit(PAST, rounds=1, workers=1)
    options = {"horizon": 3, "covariates": X, "bootstrap": fitted.bootstrap(2, seed=0, workers=1)}
    own, shared = (
        fitted.girf(0, history=each, **options, **QUICK) for each in ("1905Q1", PAST[:21])
    )
    assert_allclose(own.band(0.5), shared.band(0.5), atol=1e-12)


@pytest.mark.parametrize(
    ("options", "cause"),
    [
        ({"covariates": X[:8]}, "rows 1900Q1 to 1901Q4, but the periods run from 1910Q1 to 1910Q4"),
        ({"covariates": X[41:]}, "'x' has no value for 1910Q1"),
        ({"covariates": X.drop(X.index[42])}, "'x' has no value for 1910Q3"),
        ({"covariates": X.resample("M").ffill()}, "several rows for 1900Q1"),
        ({"covariates": X.resample("Y").mean()}, "rows 1900 to 1911, but the periods"),
        ({"covariates": X[:4].set_axis(list("abcd"))}, "rows a, b, c, d, but the periods"),
        ({"covariates": WHOLE.y0}, "named 'y0', but 'x' is needed"),
        ({"covariates": X.rename(columns={"x": "z"})}, r"needs the columns \['x'\]"),
        ({"covariates": [1, np.nan, 1, 1]}, "missing value in step 2"),
        ({"given": PAST[["y0"]][-4:]}, "1909Q4, but the periods run from 1910Q1 to 1910Q4"),
        ({"given": WHOLE[["y0"]][40:]}, "rows 1910Q1 to 1911Q4, but the periods"),
        ({"given": {"y0": {"01/04/1910": 1.0}}}, "ambiguous"),
    ],
)
def test_labels_that_do_not_fit_are_refused(model, options, cause):
    with pytest.raises(gf.InputError, match=cause):
        draws(model, **{"covariates": 0.0} | options)


@pytest.mark.parametrize("history", ["data", ["1905Q1", "1909Q4"]])
def test_histories_are_not_dropped_for_a_path_that_is_anothers(model, history):
    with pytest.raises(gf.InputError, match="rows 1910Q1 to 1911Q4, but the periods run from 190"):
        model.girf(0, horizon=3, history=history, covariates=X[40:])


def test_a_whole_series_gives_a_scenario_or_a_policy_its_periods(model):
    given = model.forecast(3, given=WHOLE[["y1"]], covariates=X, paths=600, seed=0).given
    assert_array_equal(given.y1, WHOLE.y1[40:43])
    span = {"start": 1903.0, "end": "1903Q4"}
    result = model.counterfactual("y1", path=WHOLE.y1 + 0.1, **span)
    assert_allclose(result.effect.y1["1902Q4":"1903Q4"], [0, 0.1, 0.1, 0.1, 0.1], atol=1e-12)
    with pytest.raises(gf.InputError, match="named 'y0', but 'y1' is needed"):
        model.counterfactual("y1", path=WHOLE.y0, **span)
    with pytest.warns(gf.DataWarning, match="named 'rule', and is taken as 'y1'"):
        model.counterfactual("y1", path=WHOLE.y1.rename("rule"), **span)


@pytest.mark.parametrize(
    "library",
    ["pandas", "dict", "records", "polars", "polars lazy", "pyarrow", "xarray", "xarray wide"],
)
def test_other_libraries_tables_keep_their_names_and_dates(model, library):
    shuffled = foreign(library, PAST[["x", "y1", "y0"]])
    for other in (model.apply(shuffled), model.spec.fix(model.params, shuffled)):
        assert other.loglik == model.loglik and "1909" in str(other.data.index[-1])
    with pytest.raises(gf.InputError, match="oldest first"):
        model.apply(foreign(library, PAST[::-1]))
    tables = {"history": PAST[["x", "y1", "y0"]][:30], "covariates": X}
    if library != "dict":  # which is by variable there
        tables["given"] = WHOLE[["y1"]][31:33]
    converted = {name: foreign(library, table) for name, table in tables.items()}
    if library == "dict":
        converted["covariates"] = X
    assert_array_equal(draws(model, **converted), draws(model, **tables))


def test_polars_serves_everywhere_without_pyarrow():
    pytest.importorskip("polars")
    script = """
import sys
sys.modules["pyarrow"] = None
import datetime, polars as pl
from gsmvar_fast.transforms import log_difference
days = pl.Series("day", [datetime.datetime(2001, 1, day) for day in (1, 2, 3)])
table = pl.DataFrame([days.dt.replace_time_zone("Asia/Tokyo"), pl.Series("p", [1, None, 4])])
growth = log_difference(table, missing="skip")
print(list(growth), growth.index.day.tolist())
"""
    found = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert found.stdout == "['p'] [2, 3]\n", found.stderr


def test_parameters_in_other_libraries_tables_go_by_name(model):
    polars, xarray = map(pytest.importorskip, ("polars", "xarray"))
    backwards, likelihood = model.params[::-1], model.spec.likelihood(PAST)
    row = polars.DataFrame({name: [value] for name, value in backwards.items()})
    found = [likelihood.value(xarray.DataArray(backwards)), *likelihood.batch(row)]
    assert_allclose(found, model.loglik)


def test_names_that_are_numbers_or_cannot_be_read_are_not_ignored():
    class Unknown:
        columns = ("b", "a")

    yields = PAST[["y0", "y1"]].set_axis([2, 10], axis=1)
    model = gf.MVAR(0, 1).fix([0, 1, 1, 0, 2], yields)
    assert model.apply(yields[[10, 2]]).loglik == model.loglik
    with pytest.raises(gf.InputError, match="Unknown cannot be read"):
        model.apply(Unknown())


def test_a_start_follows_its_variables():
    data = gf.datasets.us_macro()
    start = gf.MSVAR(2, 2).fit(data, rounds=1, workers=1)
    short = gf.Search(max_iterations=1)
    moved = start.spec.fit(data[["rate", "gdp", "inflation"]], start=start, search=short)
    assert_allclose(moved.loglik, start.loglik, atol=1e-5)
    with pytest.raises(gf.InputError, match="start has gdp, inflation, rate, but"):
        start.spec.fit(data.set_axis(["rate", "a", "b"], axis=1), start=start)


def test_models_compare_whatever_the_order_of_the_columns():
    specs = [gf.MSVAR(1, 1, variables=["y1", "y0"]), gf.MVAR(1, 1)]
    table = gf.compare(specs, PAST[["y0", "y1"]], holdout=0, rounds=1, workers=1)
    assert_allclose(table.loglik, table.loglik.iloc[0])


def test_constraints_in_another_order_are_refused():
    signs = pd.DataFrame([[1, 0], [1, 1]], index=["y1", "y0"])
    spec = gf.MSVAR(1, 2, structure=gf.Heteroskedastic(signs))
    assert "W[y1,1]" not in spec.parameter_names(PAST[["y1", "y0"]])
    with pytest.raises(gf.InputError, match="signs has y1, y0, but the model has y0, y1"):
        spec.fit(PAST[["y0", "y1"]])
    weights = gf.Constraints(weights=pd.Series({"speed": 2.0, "location": 1.0}))
    with pytest.raises(gf.InputError, match="speed, location, but the model has location, speed"):
        gf.STVAR(1, transition=gf.Logistic("y0"), constraints=weights)


def test_whole_floats_are_positions_and_years(model):
    def answers(zero, one, year):
        options = {"covariates": X, "history": year, **QUICK}
        return [
            model.girf(one, horizon=2, regime=zero, cumulative=[one], **options).mean,
            model.counterfactual(one, path=0.0, steps=3, start=2 * one, **options).effect,
            gf.transforms.event_dummies(PAST, year),
            gf.transforms.hamilton_filter(PAST, 2 * one, one),
        ]

    for found, expected in zip(answers(0.0, 1.0, 1904.0), answers(0, 1, 1904), strict=True):
        pd.testing.assert_frame_equal(found, expected)


@pytest.mark.parametrize("family", ["GSMVAR", "MSVAR", "LMVAR", "STVAR"])
def test_only_a_missing_value_that_a_term_reads_is_refused(family, tmp_path):
    model = with_sample(known_model(family_spec(family, exogenous=[("z", 2)])), 30)
    accepted = []
    for name in model.data:
        for row in (0, 1, 2, 28, 29):
            data = model.data.copy()
            data.loc[data.index[row], name] += 1.0
            is_read = abs(model.apply(data).loglik - model.loglik) > 1e-12
            data.loc[data.index[row], name] = np.nan
            if is_read:
                with pytest.raises(gf.InputError, match=f"{name!r} has a missing value in period"):
                    model.spec.fix(model.params, data)
            else:
                accepted.append(model.apply(data))
    assert_allclose([each.loglik for each in accepted], model.loglik, rtol=1e-12)
    accepted[-1].save(tmp_path / "model.h5")
    assert gf.load(tmp_path / "model.h5").data.isna().sum(axis=None) == 1
    with pytest.raises(gf.InputError, match="lacks values"):  # it reads the last z
        accepted[-1].forecast(3, covariates=0.0)


def test_a_missing_given_weight_costs_only_the_periods_that_read_it():
    share = np.linspace(0.1, 0.9, 40)
    data = PAST[["y0"]].assign(a=share, b=1 - share)
    spec = gf.STVAR(1, transition=gf.GivenWeights(["a", "b"]), missing="skip")
    whole = spec.fix([0, 1, 0.5, 0.2, 1, 2], data)
    data.iloc[20] = data.y0.iloc[20], 0.2, np.nan
    found, expected = (
        each.predictive(2, **QUICK).probability("y0", below=0).values.squeeze()
        for each in (whole.apply(data), whole)
    )
    assert expected.index.difference(found.index).equals(data.index[20:22])
    assert_array_equal(found, expected[found.index])
    assert whole.apply(simulated_sample(whole.apply(data)._estimate, 0)).nobs == 38


def test_the_commands_files_go_by_date(model, tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    model = known_model(model.spec.replace(trend=True)).apply(PAST)
    model.save("m.h5")
    WHOLE.rename_axis("date").to_csv("whole.csv")
    PAST[:30].rename_axis("date").to_csv("early.csv")

    def means(flags):
        assert not gsmvar(f"forecast m.h5 --steps 4 --paths 16 --json {flags}".split())
        return [row["mean"] for row in json.loads(capsys.readouterr().out)["table"]]

    def expected(**options):
        return model.forecast(4, **options, **QUICK).to_frame()["mean"]

    assert_allclose(means("--covariates whole.csv"), expected(covariates=X.to_numpy()[40:]))
    earlier = expected(history="1907Q2", covariates=X.to_numpy()[30:])
    assert_allclose(means("--history early.csv --covariates whole.csv"), earlier)
    assert_allclose(means("--history 1907Q2 --covariates data"), earlier)
    assert gsmvar(["forecast", "m.h5", "--covariates", "early.csv"]) == 2
    assert "1900Q1 to 1907Q2, but the periods run from 1910Q1" in capsys.readouterr().err
    for text in [
        "step,x\n2,5\n1,0\n4,1\n3,9\n",
        "date,x\n01/01/1910,0\n01/04/1910,5\n01/07/1910,9\n01/10/1910,1\n",
    ]:
        (tmp_path / "path.csv").write_text(text)
        assert_allclose(means("--covariates path.csv"), expected(covariates=[0, 5, 9, 1]))
    (tmp_path / "path.csv").write_text("x\nNA\n1\n2\n3\n4\n")
    assert gsmvar(["forecast", "m.h5", "--steps", "4", "--covariates", "path.csv"]) == 2
