"""The HDF5 store: one file for a model or a run, safe against crashes and concurrent writers."""

from .access import read, write
from .contents import Contents
from .files import StoreError, store_path
from .merging import merged, missing_rounds
from .recorder import Recorder

__all__ = [
    "Contents",
    "Recorder",
    "StoreError",
    "merged",
    "missing_rounds",
    "read",
    "store_path",
    "write",
]
