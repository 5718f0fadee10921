"""How many cores this process may use."""

import contextlib
import functools
import math
import os
from collections.abc import Iterator
from pathlib import Path

from gsmvar_fast import limits

_THREAD_LIMITS = ("OMP_NUM_THREADS", "NUMBA_NUM_THREADS")


def _own_cgroups(root: Path, membership: Path) -> Iterator[Path]:
    """The process's control groups and their ancestors, in both versions of the hierarchy."""
    with contextlib.suppress(OSError, ValueError):
        for line in membership.read_text().splitlines():
            _, controllers, group = line.split(":", 2)
            if not controllers or "cpu" in controllers.split(","):
                relative = Path(group.lstrip("/"))
                yield from (root / controllers / part for part in (relative, *relative.parents))


@functools.cache
def cgroup_quota(
    root: Path = Path("/sys/fs/cgroup"), membership: Path = Path("/proc/self/cgroup")
) -> float:
    """The tightest CPU quota, in cores; infinite if there is none."""
    quotas = [math.inf]
    for group in _own_cgroups(root, membership):
        for names in (["cpu.max"], ["cpu.cfs_quota_us", "cpu.cfs_period_us"]):
            with contextlib.suppress(OSError, ValueError):
                quota, period = " ".join((group / name).read_text() for name in names).split()
                quotas.append(int(quota) / int(period) if int(quota) > 0 else math.inf)
    return min(quotas)


def available_cores() -> int:
    """The least of the CPU affinity, the cgroup quota, SLURM's allocation and thread limits."""
    has_affinity = hasattr(os, "sched_getaffinity")
    bounds = [len(os.sched_getaffinity(0)) if has_affinity else os.cpu_count() or 1, cgroup_quota()]
    slurm = os.environ.get("SLURM_CPUS_PER_TASK") or os.environ.get("SLURM_CPUS_ON_NODE", "")
    # joblib gives each worker its share in these. OpenMP's may list a count per level of nesting.
    shares = [os.environ.get(name, "").split(",")[0] for name in _THREAD_LIMITS]
    bounds += [int(text) for text in (slurm, *shares) if text.strip().isdecimal() and int(text)]
    return max(1, math.ceil(min(bounds)))


def worker_count(workers: int | None) -> int:
    """The requested number of threads, or one per available core."""
    if workers is None:
        return available_cores()
    return limits.whole_number("workers", workers, 1, limits.WORKERS)
