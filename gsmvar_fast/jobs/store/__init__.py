"""The HDF5 store: one file for a model, a run or a job, safe against crashes and rival writers."""

from .access import read, write
from .contents import Contents, Stored, StoredRegimes
from .files import StoreError, store_path
from .ledger import Ledger, Step
from .merging import merged, missing_rounds, missing_tasks
from .recorder import Recorder, TaskRecorder, unless_busy

__all__ = [
    "Contents",
    "Ledger",
    "Recorder",
    "Step",
    "StoreError",
    "Stored",
    "StoredRegimes",
    "TaskRecorder",
    "merged",
    "missing_rounds",
    "missing_tasks",
    "read",
    "store_path",
    "unless_busy",
    "write",
]
