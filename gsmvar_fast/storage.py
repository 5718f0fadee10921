"""Models to and from HDF5 stores."""

import os
import warnings
from pathlib import Path
from typing import Any

import numpy as np

from .errors import EstimationWarning, InputError
from .io import store
from .model import Model
from .parameters.estimate import Estimate


def load(path: Any) -> Model:
    """The model that was saved, or the best so far of a finished, running or interrupted run."""
    path = store.store_path(path)
    return _model_of(store.read(path), path)


def merge(paths: Any, out: Any, *, overwrite: bool = False) -> Model:
    """Join the stores of one run, such as its shards, in ``out``, and return the best model.

    Duplicates are dropped, and missing rounds are listed in an ``EstimationWarning``. ``out`` may
    be one of ``paths``; if it holds anything but this run, it is replaced only with ``overwrite``.
    """
    single = isinstance(paths, str | bytes | os.PathLike) or not np.iterable(paths)
    sources = [store.store_path(path) for path in ([paths] if single else paths)]
    if not sources:
        raise InputError("There are no stores to merge; give at least one path.")
    out = store.store_path(out)
    contents = store.write(out, store.merged(sources), overwrite)
    if missing := store.missing_rounds(contents.search):
        warnings.warn(missing, EstimationWarning, stacklevel=2)
    return _model_of(contents, out)


def _model_of(contents: store.Contents, path: Path) -> Model:
    if contents.params is not None:
        layout, frame, names = contents.layout, contents.frame, contents.shock_names
        return Model(Estimate(layout, contents.params, frame, names, None, contents.rule))
    run, choice = contents.search, contents.choice
    if not len(run.rounds.number):
        raise InputError(
            f"{path} holds no finished round yet, of {run.planned:,} planned. Wait for the run,"
            " or repeat its command to resume it."
        )
    row = None if choice is None else int(np.flatnonzero(run.rounds.number == choice)[0])
    return Model._from_run(run, contents.shock_names, row)
