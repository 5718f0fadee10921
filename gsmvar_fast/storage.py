"""Models from HDF5 stores."""

import warnings
from collections.abc import Iterable

from .arguments import FilePath, as_list
from .errors import EstimationWarning, InputError
from .io import store
from .io.records import record_in
from .model import Model


def load(path: FilePath) -> Model:
    """Open a store that `Model.save` or ``fit(store=)`` wrote.

    Parameters
    ----------
    path
        The HDF5 file. Its run may be finished, still going or interrupted.

    Returns
    -------
    Model
        The model that was saved, or else the best of the rounds that have finished.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> model = gf.GSMVAR(lags=1, gaussian=2).fit(data, rounds=2, store="run.h5")
    >>> gf.load("run.h5").params.equals(model.params)
    True
    """
    source = store.store_path(path)
    return Model(record_in(store.read(source), source))


def merge(paths: FilePath | Iterable[FilePath], out: FilePath, *, overwrite: bool = False) -> Model:
    """Join the stores of one run, such as its shards, in one file.

    A round that several stores hold is kept once. Missing rounds are listed in an
    `EstimationWarning`.

    Parameters
    ----------
    paths
        The stores. They must have the same data, specification, seed and settings.
    out
        The file to write; it may be one of ``paths``.
    overwrite
        Whether to replace ``out`` if it holds anything but this run.

    Returns
    -------
    Model
        The best of all the rounds.

    Examples
    --------
    >>> import gsmvar_fast as gf
    >>> data = gf.datasets.us_macro()[["gdp", "inflation"]]
    >>> spec = gf.GSMVAR(lags=1, gaussian=2)
    >>> parts = [spec.fit(data, rounds=2, shard=(i, 2), store=f"part{i}.h5") for i in (0, 1)]
    >>> len(gf.merge(["part0.h5", "part1.h5"], "run.h5").rounds)
    2
    """
    listed = [paths] if isinstance(paths, bytes) else as_list(paths)
    sources = [store.store_path(path) for path in listed]
    if not sources:
        raise InputError("There are no stores to merge; give at least one path.")
    target = store.store_path(out)
    contents = store.write(target, store.merged(sources), overwrite)
    if missing := store.missing_rounds(contents.search):
        warnings.warn(missing, EstimationWarning, stacklevel=2)
    return Model(record_in(contents, target))
