"""The options that say how hard to search, and where the work runs."""

import contextlib
import dataclasses
from collections.abc import Iterator
from dataclasses import dataclass
from functools import partial
from typing import Annotated, Any

import gsmvar_fast as gf
from gsmvar_fast.errors import InputError

from ..parsing import given, option, refuse_given, shard_of
from ..process import tell

run_option = partial(option, panel="Running")
_search = partial(option, panel="Search settings", value="N")
_rule = partial(option, panel="Admissibility", value="X")
store_option = partial(option, panel="Store")
_CONNECT_SECONDS = 5

Seed = Annotated[int, run_option(about="The same seed gives the same result.", value="N")]
Quiet = Annotated[bool, run_option("--quiet", "-q", about="No progress bar or lines.")]
Scheduler = Annotated[str | None, run_option(about="Estimate on a Dask cluster.", value="ADDRESS")]
Overwrite = Annotated[
    bool | None, store_option("--overwrite", about="Replace a store of something else.")
]


@dataclass(frozen=True)
class RunFlags:
    """The options that every long computation takes."""

    seed: Seed = 0
    workers: Annotated[int | None, run_option(about="Threads; default all.", value="N")] = None
    quiet: Quiet = False

    def arguments(self) -> dict[str, Any]:
        """Give these options as the library's keyword arguments."""
        return {"seed": self.seed, "workers": self.workers, "progress": not self.quiet}


@dataclass(frozen=True)
class StoreFlags:
    """Where a long job keeps its work, and which share of it this is."""

    store: Annotated[
        str | None, store_option(about="Keep the work; the same command resumes.", value="FILE")
    ] = None
    overwrite: Overwrite = None
    shard: Annotated[
        str | None, store_option(about="Run share I of N, from 0, for gsmvar merge.", value="I/N")
    ] = None

    def arguments(self) -> dict[str, Any]:
        """Give these options as the library's keyword arguments."""
        if self.store is None:
            refuse_given("needs --store FILE.", shard=self.shard, overwrite=self.overwrite)
            return {}
        return {
            "store": self.store,
            "shard": shard_of(self.shard),
            "overwrite": bool(self.overwrite),
        }

    def title(self, name: str) -> str:
        """Mark a shard's title, so that its result does not pass for the whole."""
        return name if self.shard is None else f"{name}, shard {self.shard} alone"


@dataclass(frozen=True)
class SearchFlags:
    """The rounds, and the fields of ``Search`` and ``Admissibility``."""

    rounds: Annotated[
        int | None, run_option(about="Independent searches; default until settled.", value="N")
    ] = None
    scheduler: Scheduler = None
    population: Annotated[int | None, _search(about="Members of a population.")] = None
    generations: Annotated[int | None, _search(about="The most generations.")] = None
    patience: Annotated[int | None, _search(about="Generations without a gain.")] = None
    steps: Annotated[int | None, _search(about="Ascent steps of each new member.")] = None
    max_iterations: Annotated[int | None, _search(about="Of the final ascent.")] = None
    tolerance: Annotated[float | None, _search(about="The gain that ends it.", value="X")] = None
    restarts: Annotated[
        float | None, _search(about="The share of rounds from one start.", value="X")
    ] = None
    runners_up: Annotated[
        float | None, _search(about="The share of rounds that seek lesser maxima.", value="X")
    ] = None
    width: Annotated[int | None, _search(about="Rounds side by side; 4 per worker.")] = None
    min_weight: Annotated[float | None, _rule(about="Observations per coefficient.")] = None
    min_df: Annotated[float | None, _rule(about="Degrees of freedom.")] = None
    min_eigenvalue: Annotated[float | None, _rule(about="Of covariances, against a VAR's.")] = None
    max_root: Annotated[float | None, _rule(about="The modulus of companion roots.")] = None
    max_amplification: Annotated[float | None, _rule(about="In a weight recursion.")] = None

    def _settings(self, kind: Any) -> Any:
        names = [field.name for field in dataclasses.fields(kind)]
        return kind(**given(**{name: getattr(self, name, None) for name in names}))

    @contextlib.contextmanager
    def arguments(self, running: RunFlags) -> Iterator[dict[str, Any]]:
        """Yield the arguments of ``fit``, ``select`` and ``compare``, with a cluster connected."""
        settings = {
            "rounds": self.rounds,
            "search": self._settings(gf.Search),
            "admissibility": self._settings(gf.Admissibility),
        }
        with cluster(self.scheduler) as executor:
            yield {**running.arguments(), **settings, "executor": executor}


@contextlib.contextmanager
def cluster(address: str | None) -> Iterator[Any]:
    """Yield a Dask client of the scheduler at this address, or None without one."""
    if address is None:
        yield None
        return
    with _connected(address) as client:
        if not client.nthreads():
            tell(f"The scheduler at {address} has no workers yet; waiting for some.")
        try:
            yield client
        except Exception as error:
            if isinstance(error, InputError) or client.status == "running":
                raise
            raise InputError(
                f"The scheduler at {address} has gone. With --store, the same command resumes."
            ) from error


def _connected(address: str) -> Any:
    if not address.strip():  # Dask would start a cluster of its own
        raise InputError("--scheduler is empty; give an address, such as tcp://node1:8786.")
    try:
        from distributed import Client
    except ImportError as error:
        raise InputError("--scheduler needs Dask: pip install 'gsmvar_fast[dask]'.") from error
    try:
        return Client(address, timeout=_CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, RuntimeError) as error:
        raise InputError(
            f"No Dask scheduler answers at {address} ({error}). Start one with 'dask scheduler',"
            " and give the address that it prints."
        ) from error
