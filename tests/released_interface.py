"""What a program may rely on, as observed through public names alone.

To record a release, run this file where that release is the installed package:

    python tests/released_interface.py tests/released/NAME.json

test_released_interface.py holds today's package against every record in that folder. Add
observations freely, but keep the old ones as they are: the records were made with them.
"""

import contextlib
import dataclasses
import inspect
import io
import json
import sys
import tempfile
import warnings
from functools import cached_property
from pathlib import Path
from unittest import mock

import numpy as np
import pandas as pd
import typer.main

import gsmvar_fast as gf
import gsmvar_kernels
from gsmvar_fast.cli import run

MODULES = [gf, gf.transforms, gf.datasets, gsmvar_kernels]
SPECIFICATION_MEMBERS = {
    *("fit", "fix", "likelihood", "parameter_names", "replace", "to_json", "from_json"),
    *("regimes", "regime_lags", "max_lags"),
}
FAMILIES = {
    "GSMVAR": gf.GSMVAR(1, 1, 1, exact=True),
    "MVAR": gf.MVAR([2, 1], 2),
    "MSVAR": gf.MSVAR(1, 2),
    "LMVAR": gf.LMVAR(1, 2, covariates=["rate"], variables=["gdp", "inflation"]),
    "SMVAR": gf.SMVAR(1, 2),
}
OTHER_SPECIFICATIONS = {
    "means": gf.GSMVAR(
        2, 2, parametrization="mean", constraints=gf.Constraints(ar="same", same_means=[[0, 1]])
    ),
    "zeros": gf.MVAR(1, 2, constraints=gf.Constraints(zeros=["A1[0,gdp,inflation]"])),
    "weights": gf.GSMVAR(1, 0, 2, constraints=gf.Constraints(weights=[0.7])),
    "signs": gf.MSVAR(1, 2, structure=gf.Heteroskedastic([[1, None], [-1, 1]])),
    "lambdas": gf.GSMVAR(1, 2, structure=gf.Heteroskedastic(fixed_lambdas=[3.0, 0.5])),
    "lagged covariates": gf.LMVAR(1, 1, 1, covariates=[("gdp", 2), "inflation"]),
    "long recursion": gf.SMVAR(1, 3, score_lags=2, logit_lags=2, diagonal=True),
    "studies": gf.MSVAR(1, 2, trend=True, constraints=gf.Constraints(common="ar")),
    "independent shocks": gf.STVAR(1, transition=gf.Logistic("gdp"), errors="independent_skewed_t"),
    "prior": gf.MSVAR(1, 2, prior=gf.Minnesota(0.2), event_dummies="1980Q2"),
    "relations": gf.MSVAR(2, 2, cointegration=gf.Cointegration(1, constant="inside")),
    "mean-adjusted": gf.MSVAR(2, 2, mean_adjusted=True),
    "growth": gf.STVAR(1, transition=gf.Threshold("gdp", difference=1, min_share=0.1)),
}
TRANSITIONS = [
    gf.Logistic("gdp"),
    gf.Exponential("gdp"),
    gf.Threshold("gdp"),
    gf.MultinomialLogit(["gdp"]),
    gf.RelativeDensity(),
]
OTHER_SPECIFICATIONS |= {type(each).__name__: gf.STVAR(1, transition=each) for each in TRANSITIONS}
SETTINGS = (gf.Constraints, gf.Heteroskedastic, gf.NonGaussian, gf.Search, gf.Admissibility)
OPTIONS = [
    gf.Minnesota(),
    gf.Cointegration(1),
    gf.Instrument(gf.datasets.us_macro().rate.diff(), raises="inflation"),
    gf.Signs({"gdp": 1}, rotations=20),
    gf.LongRun(),
    gf.MaxShare("gdp", horizon=2),
]
SETTINGS += tuple(map(type, TRANSITIONS + OPTIONS))
_SMALL = "--horizon 2 --paths 8 --histories 4"
_PAIR = "us_macro --columns gdp,inflation --lags 1 --rounds 2"
COMMAND_LINES = [
    f"fit {_PAIR} --gaussian 2 --store run.h5",
    "merge run.h5 --out merged.h5",
    *(f"summary {name}.h5" for name in [*FAMILIES, "structural"]),
    f"select {_PAIR} --gaussian 1,2",
    f"compare {_PAIR} --gaussian 2 --model mvar --holdout 2",
    "diagnose structural.h5 --lags 1",
    "simulate GSMVAR.h5 --steps 2",
    "forecast GSMVAR.h5 --steps 2 --paths 50",
    f"girf structural.h5 {_SMALL} --path-bands",
    f"gfevd structural.h5 {_SMALL}",
    *(f"{command} STVAR.h5" for command in ["summary", "stationarity", "threshold-set"]),
    "linearity-test STVAR.h5 --replications 2 --rounds 1",
    "bootstrap MSVAR.h5 --replications 8",
    "bootstrap-lr-test MSVAR.h5 linear.h5 --replications 2 --rounds 1",
    f"evaluate {_PAIR} --gaussian 2 --model mvar --holdout 4 --horizons 1",
    "decompose structural.h5",
    "counterfactual structural.h5 --variable inflation --path 1 --start 1973Q1 --end 1973Q4",
    "risk MSVAR.h5 --variable gdp",
    "cointegration us_macro --lags 2 --rank 0",
    "sample shrunk.h5 --draws 20",
    "identify linear.h5 --long-run gdp,inflation",
    "anderson-rubin instrumented.h5 --horizon 1",
    "dynamic-multipliers regressed.h5 --horizon 1",
]


def data_for(spec):
    data = gf.datasets.us_macro()
    return data if isinstance(spec, gf.LMVAR) else data[["gdp", "inflation"]]


def signature(function):
    """Each argument as "name KIND", with "optional" after it if it has a default."""
    return [
        f"{each.name} {each.kind.name}" + (" optional" if each.default is not each.empty else "")
        for each in inspect.signature(function).parameters.values()
    ]


def public_members(value):
    members = {name for name in dir(value) if not name.startswith("_")}
    if isinstance(value, gf.Specification):
        return members & {*SPECIFICATION_MEMBERS, *(f.name for f in dataclasses.fields(value))}
    if isinstance(value, SETTINGS):
        return {field.name for field in dataclasses.fields(value)}
    return members - set(dir(tuple)) if isinstance(value, tuple) else members


def layout(value):
    """The kind of a value and the labels that reach into it, without its numbers."""
    if isinstance(value, pd.DataFrame):
        return {"type": "table", "columns": list(map(str, value.columns)), **_levels(value)}
    if isinstance(value, pd.Series):
        return {"type": "series", **_levels(value)}
    if isinstance(value, np.ndarray):
        return {"type": f"array of {value.ndim} axes"}
    if isinstance(value, dict):
        return {"type": "dict", "keys": list(value)}
    return {"type": "list" if isinstance(value, list) else "other"}


def _levels(table):
    return {"index": [name for name in table.index.names if name is not None]}


def key_paths(document, prefix=""):
    """Every key of a JSON document, as in "table.mean"."""
    if isinstance(document, list):
        return {path for item in document for path in key_paths(item, prefix)}
    if not isinstance(document, dict):
        return set()
    inner = [key_paths(item, f"{prefix}{key}.") for key, item in document.items()]
    return {prefix + key for key in document}.union(*inner)


class Interface:
    """The installed package's interface. ``params`` has a parameter vector per family."""

    SECTIONS = ("names", "signatures", "layouts", "specifications", "flags", "keys", "numbers")

    def __init__(self, params):
        self.models = {
            name: spec.fix(params[name], data_for(spec)) for name, spec in FAMILIES.items()
        }
        self.structural = self.models["MSVAR"].to_structural()
        data = self.structural.data
        self.linear = gf.GSMVAR(1, 1).fit(data, rounds=1)
        self.threshold = OTHER_SPECIFICATIONS["Threshold"].fit(data, rounds=1)
        self.shrunk = gf.MVAR(1, 1, prior=True).fit(data, rounds=1)
        self.instrumented = self.linear.identify(OPTIONS[2])
        self.regressed = gf.MVAR(1, 1, exogenous="inflation").fit(data, rounds=1)

    @cached_property
    def objects(self):
        """One object of each public class, and of each class of result."""
        model = self.structural.refine()
        small = {"horizon": 2, "paths": 8, "histories": 4, "seed": 0}
        refits = model.bootstrap(8, seed=0)
        responses = model.girf(0, path_bands=True, bootstrap=refits, **small)
        return {
            **FAMILIES,
            "Constraints": gf.Constraints(),
            "Heteroskedastic": gf.Heteroskedastic(),
            "Search": gf.Search(),
            "Admissibility": gf.Admissibility(),
            "Model": model,
            "Regime": model.regimes[0],
            "Likelihood": model.spec.likelihood(model.data),
            "Simulation": model.simulate(2, seed=0),
            "Forecast": model.forecast(2, paths=50, seed=0),
            "Bootstrap": refits,
            "ImpulseResponses": responses,
            "Case": responses.cases[0],
            "VarianceDecomposition": model.gfevd(**small),
            "Moments": model.unconditional_moments(),
            "ConditionalMoments": model.conditional_moments(),
            "MaximumCheck": model.check_maximum(),
            "HypothesisTest": model.wald_test("A1[0,gdp,inflation]"),
            "BootstrapTest": gf.bootstrap_lr_test(
                gf.GSMVAR(1, 2), self.linear, replications=2, rounds=2
            ),
            "STVAR": self.threshold.spec,
            **{type(each).__name__: each for each in [*TRANSITIONS, gf.NonGaussian()]},
            "ThresholdSet": self.threshold.threshold_set(),
            "JointSpectralRadius": self.threshold.joint_spectral_radius(),
            "HistoricalDecomposition": model.historical_decomposition(),
            "Counterfactual": model.counterfactual(1, path=1.0, start="1973Q1", end="1973Q4"),
            "Predictive": model.predictive(paths=50),
            "Evaluation": gf.evaluate(gf.MVAR(1, 2), model.data, holdout=4, horizons=1, rounds=2),
            "Table": gf.table(model),
            **{type(each).__name__: each for each in OPTIONS},
            "Posterior": (posterior := self.shrunk.sample(20)),
            "RegimeProbabilities": posterior.regime_probabilities(),
            "CointegrationTest": gf.cointegration(model.data, 2, rank=1),
        }

    @cached_property
    def _members(self):
        return {
            f"{name}.{member}": value
            for name, owner in self.objects.items()
            for member in sorted(public_members(owner))
            for value in [_member(owner, member)]
        }

    @property
    def names(self):
        names = {module.__name__: sorted(module.__all__) for module in MODULES}
        return names | {name: sorted(public_members(each)) for name, each in self.objects.items()}

    @property
    def signatures(self):
        exported = {
            f"{module.__name__}.{name}": getattr(module, name)
            for module in MODULES
            for name in module.__all__
        }
        # Models come from fit, fix and load, and specifications from a family.
        not_called = (Exception, gf.Model)
        return {
            name: signature(value)
            for name, value in (exported | self._members).items()
            if callable(value) and value is not gf.Specification
            if not (isinstance(value, type) and issubclass(value, not_called))
        }

    @property
    def layouts(self):
        model, forecast, responses = (
            self.objects[name] for name in ("Model", "Forecast", "ImpulseResponses")
        )
        values = {name: value for name, value in self._members.items() if not callable(value)}
        values |= {
            f"{name}()": method()
            for name, method in self._members.items()
            if name.endswith((".to_frame", ".interval", "_residuals", ".structural_shocks"))
            if ".plot" not in name and name != "Forecast.interval"
        }
        values |= {f"{name} weight_rule": each.weight_rule for name, each in self.models.items()}
        values |= {
            "Model.portmanteau_tests()": model.portmanteau_tests(),
            "Model.predictive_quantiles()": model.predictive_quantiles(0.05),
            "Model.identification()": model.identification(),
            "Model.impact_matrices()": model.impact_matrices(),
            "Model.profile_logliks()": model.profile_logliks("P[0,0]", points=3),
            "Model.quantile_residual_tests()": model.quantile_residual_tests([1]),
            "Model.linear_irf().to_frame()": model.linear_irf(horizon=2).to_frame(),
            "Forecast.interval()[0]": forecast.interval(0.95)[0],
            "ImpulseResponses.band()[0]": responses.band(0.95)[0],
            "ImpulseResponses.by_history": _called(responses.by_history),
            "check_identification()": gf.check_identification([[1, None], [-1, 1]]),
            "select()": gf.select(model.data, 1, 1, rounds=1),
            "compare()": gf.compare([gf.MVAR(1, 2)], model.data, holdout=2, rounds=2),
            "Model.anderson_rubin()": self.instrumented.anderson_rubin(horizon=1),
            "Model.identification() of an instrument": self.instrumented.identification(),
            "Posterior.summary()": self.objects["Posterior"].summary(),
            "us_macro()": gf.datasets.us_macro(),
        }
        layouts = {name: layout(value) for name, value in values.items()}
        return {name: each for name, each in layouts.items() if each["type"] != "other"}

    @property
    def specifications(self):
        return {
            name: {"json": spec.to_json(), "parameters": spec.parameter_names(data_for(spec))}
            for name, spec in (FAMILIES | OTHER_SPECIFICATIONS).items()
        }

    @property
    def flags(self):
        """Per command, what each flag takes, and the positional arguments by their place."""
        with mock.patch("typer.main.get_command", wraps=typer.main.get_command) as built:
            _output_of("--version")
        group = typer.main.get_command(*built.call_args.args)
        commands = {"gsmvar": group, **group.commands}
        return {name: dict(_flags_of(command)) for name, command in commands.items()}

    @property
    def keys(self):
        with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
            others = {"structural": self.structural, "linear": self.linear, "STVAR": self.threshold}
            others |= {name: vars(self)[name] for name in ("shrunk", "instrumented", "regressed")}
            for name, model in (self.models | others).items():
                model.save(f"{name}.h5")
            return {
                line: sorted(key_paths(json.loads(_output_of(f"{line} --json"))))
                for line in COMMAND_LINES
            }

    @property
    def numbers(self):
        """Results at given parameters, which no search and no change of method may move."""
        results = {
            f"{family} {name}": value
            for family, model in self.models.items()
            for name, value in _results(model).items()
        }
        results |= {"W": self.structural.W, "lambdas": self.structural.lambdas}
        levels = np.exp(gf.datasets.us_macro().cumsum() / 1000)
        for name in ("hamilton_filter", "log_difference", "one_sided_hp_filter"):
            results[name] = getattr(gf.transforms, name)(levels)[-2:]
        return {name: [float(f"{x:.12g}") for x in np.ravel(v)] for name, v in results.items()}


def _member(owner, name):
    try:
        return getattr(owner, name)
    except gf.InputError:  # such as the smoothed probabilities, which not every family has
        return None


def _called(member):
    return member() if callable(member) else member


def _results(model):
    history = model.data.iloc[-4:]
    future = {"covariates": {"rate": 2.0}} if isinstance(model.spec, gf.LMVAR) else {}
    paths = model.simulate(4, paths=2, history=history, seed=1, **future)
    return {
        "loglik": model.loglik,
        "criteria": [model.aic, model.hqic, model.bic, model.nobs],
        "mixing_weights": model.mixing_weights.iloc[::50],
        "filtered_probabilities": model.filtered_probabilities.iloc[::50],
        "quantile_residuals": model.quantile_residuals().iloc[::50],
        "std_errors": model.std_errors,
        "exact_mean": model.forecast(1, paths=8, seed=1).exact_mean,
        "linear_irf": model.linear_irf(regime=1, horizon=3).to_frame()["mean"],
        "simulated values": paths.values,
        "simulated regimes": paths.regimes,
    }


def _flags_of(command):
    positional = [each for each in command.params if each.param_type_name == "argument"]
    for each in command.params:
        takes = "nothing" if getattr(each, "is_flag", False) else "a value"
        takes = "values" if each.multiple or each.nargs == -1 else takes
        names = (
            [f"argument {positional.index(each)}"]
            if each in positional
            else [*each.opts, *each.secondary_opts]
        )
        yield from ((name, takes + (", required" if each.required else "")) for name in names)


def _output_of(line):
    out, err = io.StringIO(), io.StringIO()
    with contextlib.redirect_stdout(out), contextlib.redirect_stderr(err):
        code = run(line.split())
    assert code == 0, f"gsmvar {line}: {err.getvalue()}"
    return out.getvalue()


def write_record(path):
    """An entry per line, so that a record can be read and searched."""
    params = {
        name: spec.fit(data_for(spec), rounds=16).params.round(9).tolist()
        for name, spec in FAMILIES.items()
    }
    interface = Interface(params)
    record = {"params": params} | {name: getattr(interface, name) for name in Interface.SECTIONS}
    sections = [
        f"{json.dumps(name)}: {{\n"
        + ",\n".join(f"  {json.dumps(key)}: {json.dumps(value)}" for key, value in entries.items())
        + "\n}"
        for name, entries in record.items()
    ]
    with Path(path).open("x", encoding="utf-8") as file:  # a record is never written again
        file.write("{\n" + ",\n".join(sections) + "\n}\n")


if __name__ == "__main__":
    warnings.simplefilter("ignore", gf.GsmvarWarning)
    write_record(sys.argv[1])
