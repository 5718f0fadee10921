"""``gsmvar warmup``."""

import os
import warnings
from typing import Annotated, Any

import gsmvar_fast as gf

from .parsing import option
from .process import show, tell
from .search_flags import Quiet


def warmup(
    *,
    as_json: Annotated[bool, option("--json", about="Print the folder as JSON.")] = False,
    quiet: Quiet = False,
) -> None:
    """Compile every kernel for this machine, and print the folder that keeps them."""
    from gsmvar_kernels.machine.cache import cache_folder
    from gsmvar_kernels.machine.parallel import compiled_driver

    from ..messages import printable
    from ..progress import reporting
    from .documents import strict_json

    specs = [
        gf.GSMVAR(1, 1, 1, exact=True),
        *(family(1, 1, 1) for family in (gf.GSMVAR, gf.MVAR, gf.MSVAR, gf.SMVAR)),
        gf.LMVAR(1, 1, 1, covariates=[0], variables=[0, 1]),
    ]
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


def _exercise(spec: Any) -> None:
    data = gf.datasets.us_macro().iloc[:, :2]
    model = spec.fit(data, rounds=2, search=gf.Search(population=4, generations=2))
    spec.likelihood(data).batch([model.params.to_numpy()] * 64, workers=2)
    model.summary()
    model.simulate(2, paths=64, seed=0, workers=2)
    model.girf(0, horizon=2, paths=16, histories=4, seed=0, workers=2)
