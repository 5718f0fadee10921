"""Models from HDF5 stores."""

import warnings
from collections.abc import Iterable

from .arguments import FilePath, as_list
from .errors import EstimationWarning, InputError
from .jobs import store
from .model import Model
from .record import record_in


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
    contents = store.read(source)
    if isinstance(contents, store.Ledger):
        raise InputError(
            f"{source} holds a {contents.kind}, not a model. For its result, repeat the call or"
            " command that made it, with this store; what is stored is not computed again."
        )
    return Model(record_in(contents, source))


def merge(
    paths: FilePath | Iterable[FilePath], out: FilePath, *, overwrite: bool = False
) -> Model | None:
    """Join the stores of one fit or other long job, such as its shards, in one file.

    A round or task that several stores hold is kept once. Missing ones are listed in an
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
    Model or None
        The best of all the rounds of a fit. For any other job, such as a bootstrap, None: repeat
        its call with ``store=out`` and no shard, which computes only what is missing.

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
    whole = store.merged(sources)
    if isinstance(whole, store.Ledger):
        missing, contents = store.missing_tasks(store.write(target, whole, overwrite)), None
    else:
        contents = store.write(target, whole, overwrite)
        missing = store.missing_rounds(contents.search)
    if missing:
        warnings.warn(missing, EstimationWarning, stacklevel=2)
    return None if contents is None else Model(record_in(contents, target))
