"""From an HDF5 file to a store's contents, or to the reason why it has none."""

import dataclasses
import errno
import json
from pathlib import Path
from typing import Any, BinaryIO

import numpy as np
import pandas as pd

from gsmvar_fast.errors import InputError
from gsmvar_fast.search.job import SEARCH_VERSION, Job, Rounds, Run
from gsmvar_fast.search.settings import Admissibility, Search
from gsmvar_fast.specs import Specification
from gsmvar_fast.specs.composition import layout_of
from gsmvar_fast.specs.parameters.layout import Layout
from gsmvar_fast.specs.parameters.objective import Term
from gsmvar_fast.specs.regime_names import checked_regime_names

from . import index
from .contents import Contents, Stored, StoredRegimes, StoredShocks
from .encoding import FORMAT, FORMAT_VERSION
from .ledger import ledger_of

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_DAMAGE = (OSError, LookupError, ValueError, TypeError, AttributeError, RuntimeError, OverflowError)


class UnreadableError(InputError):
    """The file is damaged, foreign or of a newer format."""


def decode(stream: BinaryIO, path: Path) -> Stored:
    """Read an open file. Given a stream, HDF5 takes no lock."""
    import h5py

    if not _SIGNATURE.startswith(stream.read(len(_SIGNATURE))):
        raise UnreadableError(f"{path} is not a gsmvar_fast store: it is no HDF5 file.")
    try:
        with h5py.File(stream, "r") as file:
            _check_format(file.attrs, path)
            return (
                ledger_of(file["job"])
                if "job" in file
                else _with_regimes(dataclasses.replace(_contents(file), shocks=_shocks(file)), file)
            )
    except UnreadableError:
        raise
    except _DAMAGE as error:
        if isinstance(error, OSError) and error.errno in (errno.ESTALE, errno.EIO):
            raise  # the file system's fault, and not the file's
        raise UnreadableError(
            f"{path} is truncated or damaged ({error}). Copy it again, or repeat the run."
        ) from error


def _text(value: Any) -> str:
    return value.decode() if isinstance(value, bytes) else str(value)


def _check_format(attributes: Any, path: Path) -> None:
    if _text(attributes.get("format")) != FORMAT:
        raise UnreadableError(f"{path} is not a gsmvar_fast store, but another kind of HDF5 file.")
    if (version := int(attributes["format_version"])) > FORMAT_VERSION:
        raise UnreadableError(
            f"{path} has the newer store format version {version}, from gsmvar_fast"
            f" {_text(attributes.get('package_version'))}; this version reads up to"
            f" {FORMAT_VERSION}. Upgrade gsmvar_fast."
        )


def _json(dataset: Any) -> Any:
    return json.loads(dataset[0])


def _contents(file: Any) -> Contents:
    names = _json(file["names"])
    layout = layout_of(Specification.from_json(_text(file["specification"][0])), names["columns"])
    shocks = None if names["shocks"] is None else tuple(names["shocks"])
    frame = _frame(file["data"], layout) if "data" in file else None
    if "run" not in file:
        params = file["estimate/params"][()].reshape(layout.size)
        stored = file["estimate"].get("admissibility")
        rule = None if stored is None else Admissibility(**_json(stored))
        return Contents(
            layout, frame, shocks, params=params, rule=rule, terms=_terms(file["estimate"], layout)
        )
    if frame is None:
        raise ValueError("a run without data")
    job, rounds = _job(file["run"], layout, frame), _rounds(file["rounds"], layout)
    chosen = "estimate" in file and file["estimate/chosen"][0]
    choice = int(file["estimate/round"][0]) if chosen else None
    if chosen and choice not in rounds.number:
        raise ValueError(f"round {choice} is missing")
    has_stages = int(file.attrs["format_version"]) > 1
    bred_from = int(file["run/bred_from"][0]) if has_stages else -1
    run = Run(job, rounds, int(file["run/planned"][0]), None if bred_from < 0 else bred_from)
    return Contents(layout, frame, shocks, run, choice)


def _with_regimes(contents: Contents, file: Any) -> Contents:
    if "regimes" not in (stored := _json(file["names"])):
        return contents
    numbers = [str(m) for m in range(contents.layout.spec.regimes)]
    names, number = checked_regime_names(stored["regimes"], numbers), stored["regimes_round"]
    if contents.run is not None and number not in contents.run.rounds.number:
        raise ValueError(f"round {number} is missing")
    return dataclasses.replace(contents, regimes=StoredRegimes(tuple(names), number))


def _shocks(file: Any) -> StoredShocks | None:
    if "shocks" not in file:
        return None
    arrays = {name: dataset[()] for name, dataset in file["shocks"].items()}
    return StoredShocks(_text(arrays.pop("scheme")[0]), _text(arrays.pop("findings")[0]), arrays)


def _terms(group: Any, layout: Layout) -> tuple[Term, ...]:
    if "terms" not in group:
        return ()
    pairs = zip(layout.composition.terms, _json(group["terms"]), strict=True)
    return tuple(term.restored(stored) for term, stored in pairs)


def _frame(group: Any, layout: Layout) -> pd.DataFrame:
    columns = dict(zip(layout.columns, group["values"][()].T, strict=True))
    return pd.DataFrame(columns, index=index.rebuild(_json(group["index"])), copy=True)


def _job(group: Any, layout: Layout, frame: pd.DataFrame) -> Job:
    version = int(group["search_version"][0])
    search = _settings(Search, _json(group["search"]), version)
    admissibility = _settings(Admissibility, _json(group["admissibility"]), version)
    seed, starts = int(group["seed"][0]), group["starts"][()]
    return Job(layout, frame, search, admissibility, seed, starts, version)


def _settings(kind: Any, values: dict[str, Any], search_version: int) -> Any:
    """Read a run's settings. Another algorithm may have had others; its results still load."""
    if search_version != SEARCH_VERSION:
        known = {field.name for field in dataclasses.fields(kind)}
        values = {name: value for name, value in values.items() if name in known}
    return kind(**values)


def _rounds(group: Any, layout: Layout) -> Rounds:
    count, columns = len(group["number"]), []
    for name, empty in Rounds.none(layout.size)._asdict().items():
        if group[name].shape != (count, *empty.shape[1:]):
            raise ValueError(f"rounds/{name} has the shape {group[name].shape}")
        columns.append(np.asarray(group[name][()], empty.dtype))
    return Rounds(*columns)
