"""Which cache folders and files may be loaded. Loading one runs whatever its writer put in it."""

import os
import stat
from pathlib import Path

OPT_IN = "GSMVAR_SHARED_CACHE"
_OTHERS_WRITE = stat.S_IWGRP | stat.S_IWOTH


def is_shared() -> bool:
    """Whether the user has chosen to trust everybody who can write to the cache."""
    return os.environ.get(OPT_IN) == "1"


def creation_mode(mode: int) -> int:
    """Whatever the umask, what we create must pass our own check."""
    return mode if is_shared() else mode & ~_OTHERS_WRITE


def is_trusted(status: os.stat_result) -> bool:
    """Whether only this user, or the administrator, can write to a file or folder."""
    if is_shared() or not hasattr(os, "geteuid"):
        return True
    return status.st_uid in (os.geteuid(), 0) and not status.st_mode & _OTHERS_WRITE


def is_trusted_folder(folder: Path) -> bool:
    """The same for a cache folder and the one that holds it, as far as they exist."""
    if not hasattr(os, "geteuid"):
        # Windows keeps permissions in lists that Python cannot read, but a profile is private.
        home = os.path.realpath(os.path.expanduser("~"))
        return is_shared() or Path(os.path.realpath(folder)).is_relative_to(home)
    own, outer = _status(folder), _status(folder.parent)
    if outer is not None and outer.st_mode & stat.S_ISVTX:  # as in /tmp: others can only add
        outer = os.stat_result((outer.st_mode & ~_OTHERS_WRITE, *outer[1:]))
    return all(status is None or is_trusted(status) for status in (own, outer))


def make_folder(folder: Path) -> None:
    """Create a cache folder that will be trusted, or raise ``OSError``."""
    if not is_trusted_folder(folder):
        raise PermissionError(f"others can write to {folder}")
    for each in (folder.parent, folder):
        each.mkdir(creation_mode(0o777), parents=True, exist_ok=True)


def _status(path: Path) -> os.stat_result | None:
    try:
        return path.stat()
    except OSError:
        return None
