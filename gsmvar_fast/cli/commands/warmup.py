"""``gsmvar warmup``."""

import os
import warnings
from typing import Annotated, Any

import gsmvar_fast as gf
from gsmvar_fast.messages import printable

from ..flags.search import Quiet
from ..flags.transitions import takes_transition
from ..parsing import option
from ..process import show, tell


def warmup(
    *,
    as_json: Annotated[bool, option("--json", about="Print the folder as JSON.")] = False,
    quiet: Quiet = False,
) -> None:
    """Compile every kernel for this machine, and print the folder that keeps them."""
    from gsmvar_fast.jobs.cores import available_cores
    from gsmvar_fast.jobs.progress import reporting
    from gsmvar_kernels.machine.cache import cache_folder
    from gsmvar_kernels.machine.parallel import compiled_driver
    from gsmvar_kernels.machine.together import all_kernels, compile_together

    from ..documents import strict_json

    compile_together(all_kernels(), available_cores())
    specs = warmup_specs()
    with reporting(not quiet, "Families", len(specs)) as advance, warnings.catch_warnings():
        warnings.simplefilter("ignore", gf.GsmvarWarning)  # nobody reads these estimates
        for spec in specs:
            _exercise(spec)
            advance(1)
    compiled_driver()  # on one core, no batch reaches the parallel loop
    folder = cache_folder()
    if not (os.path.isdir(folder) and os.listdir(folder)):
        tell(f"Cannot write to {folder}; set GSMVAR_CACHE_DIR to a writable folder.", "Warning: ")
    show(strict_json({"cache_folder": str(folder)}) if as_json else printable(folder))


def warmup_specs() -> list["gf.Specification"]:
    """List small specifications that between them use every family's kernels."""
    from gsmvar_fast.specs.specification import FAMILIES, rule_type_of

    mixtures = [
        family(lags=1, gaussian=1, student=1, **options)
        for family in FAMILIES.values()
        if not takes_transition(family)
        for options in rule_type_of(family).warmup_options
    ]
    laws: dict[Any, Any] = {
        gf.Logistic(0): "student",
        gf.Exponential(0): "gaussian",
        gf.Threshold(0): "independent_student",
        gf.MultinomialLogit([0]): "independent_skewed_t",
        gf.RelativeDensity(): "gaussian",
    }
    mixtures.append(gf.MSVAR(1, 1, 1, prior=True))
    return mixtures + [gf.STVAR(1, transition=each, errors=law) for each, law in laws.items()]


def _exercise(spec: "gf.Specification") -> None:
    data = gf.datasets.us_macro().iloc[:, :2]
    model = spec.fit(data, rounds=2, search=gf.Search(population=4, generations=2))
    spec.likelihood(data).batch([model.params.to_numpy()] * 64, workers=2)
    model.summary()
    model.simulate(2, paths=64, seed=0, workers=2)
    model.counterfactual(0, path=0.0, steps=2, paths=8, seed=0)
    model.counterfactual(0, path=0.0, start=data.index[-2])
    model.predictive_quantiles(0.5)
    model.girf(0, horizon=2, paths=16, histories=4, seed=0, workers=2)
