"""From a store's contents to an HDF5 file, laid out as docs/reference/store.md says."""

import functools
import io
import json
import math
from collections.abc import Iterable
from typing import Any

import numpy as np

from gsmvar_fast.search.job import Run
from gsmvar_fast.search.settings import arguments_of
from gsmvar_fast.specs.specification import has_later_fields

from . import index
from .contents import Contents, Stored
from .ledger import Ledger, arrays_of

FORMAT = "gsmvar_fast store"
FORMAT_VERSION = 3
# HDF5 refuses a chunk of 4 GiB, and copies each to checksum it.
_CHUNK_BYTES = 2**26


def encode(contents: Stored) -> memoryview:
    """The whole file, built in memory so that HDF5 never meets a lock or a full disk."""
    import h5py

    image = io.BytesIO()
    # From the 1.10 format on, all of HDF5's own bookkeeping has checksums.
    with h5py.File(image, "w", libver=("v110", "v110")) as file:
        file.attrs["format"] = np.bytes_(FORMAT)
        file.attrs["format_version"] = _version_for(contents)
        file.attrs["package_version"] = np.bytes_(_package_version())
        arrays = _job_arrays(contents) if isinstance(contents, Ledger) else _arrays(contents)
        for name, array in arrays.items():
            checked = {"chunks": _chunk_shape(array), "fletcher32": True} if array.size else {}
            file.create_dataset(name, data=array, **checked)
    return image.getbuffer()


def _version_for(contents: Stored) -> int:
    """The oldest that can hold the contents, so that earlier releases read what they can."""
    is_new = isinstance(contents, Contents) and (
        contents.shocks or contents.regimes or has_later_fields(contents.layout.spec)
    )
    return FORMAT_VERSION if is_new else 2


def _chunk_shape(array: np.ndarray) -> tuple[int, ...]:
    """The whole array, or else equal parts of it, since HDF5 pads the last to full size."""
    shape, size = list(array.shape), array.nbytes
    for axis, length in enumerate(array.shape):
        shape[axis] = math.ceil(length / math.ceil(size / _CHUNK_BYTES))
        size = size // length * shape[axis]
        if shape[axis] > 1:
            break
    return tuple(shape)


@functools.cache
def _package_version() -> str:
    from importlib import metadata

    try:
        return metadata.version("gsmvar_fast")
    except metadata.PackageNotFoundError:
        return "unknown"


def _texts(items: Iterable[Any]) -> np.ndarray:
    """Strings of fixed width: HDF5 cannot checksum the other kind."""
    import h5py

    array = np.array([str(item).encode(errors="replace") for item in items], bytes)
    return array.astype(h5py.string_dtype("utf-8", array.itemsize))


def _json(value: Any) -> np.ndarray:
    return _texts([json.dumps(value)])


def _job_arrays(ledger: Ledger) -> dict[str, np.ndarray]:
    return {f"job/{name}": array for name, array in arrays_of(ledger).items()}


def _arrays(contents: Contents) -> dict[str, np.ndarray]:
    layout, frame = contents.layout, contents.frame
    names: dict[str, Any] = {"columns": layout.columns, "shocks": contents.shock_names}
    if contents.regimes:
        names |= {"regimes": contents.regimes.names, "regimes_round": contents.regimes.round}
    arrays = {
        "specification": _texts([layout.spec.to_json()]),
        "names": _json(names),
        "parameter_names": _texts(layout.names),
    }
    if frame is not None:
        arrays["data/values"] = frame.to_numpy()
        arrays["data/index"] = _json(index.describe(frame.index))
        arrays["data/columns"] = _texts(layout.columns)
        arrays["data/periods"] = _texts(frame.index.to_flat_index().astype(str))
    if shocks := contents.shocks:
        texts = {"scheme": _texts([shocks.scheme]), "findings": _texts([shocks.findings])}
        arrays |= {f"shocks/{name}": array for name, array in (texts | shocks.arrays).items()}
    if contents.terms:
        arrays["estimate/terms"] = _json([term.stored() for term in contents.terms])
    if contents.params is not None:
        rule = contents.rule and {"estimate/admissibility": _json(arguments_of(contents.rule))}
        return arrays | {"estimate/params": contents.params} | (rule or {})
    return arrays | _run_arrays(contents.search) | _estimate(contents.search, contents.choice)


def _run_arrays(run: Run) -> dict[str, np.ndarray]:
    job, rounds = run.job, run.rounds._replace(converged=run.rounds.converged.astype(np.int8))
    return {
        "run/search": _json(arguments_of(job.search)),
        "run/admissibility": _json(arguments_of(job.admissibility)),
        "run/search_version": np.array([job.search_version], np.int64),
        "run/seed": np.array([job.seed], np.int64),
        "run/planned": np.array([run.planned], np.int64),
        "run/bred_from": np.array([-1 if run.bred_from is None else run.bred_from], np.int64),
        "run/starts": job.starts,
        **{f"rounds/{name}": column for name, column in rounds._asdict().items()},
    }


def _estimate(run: Run, choice: int | None) -> dict[str, np.ndarray]:
    """The chosen or best round, so that other programs need not rank the rounds."""
    rounds = run.rounds
    rows = (
        rounds.ranking(run.job.handicap)
        if choice is None
        else np.flatnonzero(rounds.number == choice)
    )
    row = rows[rounds.loglik[rows] > -np.inf][:1]
    if not len(row):
        return {}
    return {
        "estimate/params": rounds.params[row[0]],
        "estimate/round": rounds.number[row],
        "estimate/chosen": np.array([choice is not None], np.int8),
    }
