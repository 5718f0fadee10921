"""The rules of Windows and of NFS for files, imitated on any system."""

import builtins
import errno
import io
import os


class Windows:
    """A file that is open can be neither replaced nor deleted, nor its folder renamed.

    Nor does ``rename`` replace anything, not even an empty folder.
    """

    def __init__(self, monkeypatch):
        self._handles, self._open = [], builtins.open
        self.on_open = lambda path: None
        for module in (builtins, io):
            monkeypatch.setattr(module, "open", self._tracked)
        for name in ("replace", "rename", "unlink"):
            monkeypatch.setattr(os, name, self._guarded(name, getattr(os, name)))

    def _tracked(self, path, *arguments, **options):
        file = self._open(path, *arguments, **options)
        self._handles.append(file)
        self.on_open(str(path))
        return file

    def hold(self, path):
        """Open a file as another program would."""
        self._handles.append(file := self._open(path, "rb"))
        return file

    def _is_open(self, path):
        names = (str(file.name) for file in list(self._handles) if not file.closed)
        return any(f"{name}{os.sep}".startswith(f"{path}{os.sep}") for name in names)

    def _guarded(self, name, real):
        def guarded(*paths, **options):
            if any(map(self._is_open, paths)):
                raise PermissionError(errno.EACCES, "Access is denied")
            if name == "rename" and os.path.exists(paths[1]):
                raise FileExistsError(errno.EEXIST, "Cannot create a file that already exists")
            return real(*paths, **options)

        return guarded


def freeze_listings(monkeypatch, folder, everywhere=False):
    """As under NFS, the folder goes on being listed as it is now.

    ``everywhere`` also hides what other folders hold, which is worse than NFS does.
    """
    listdir = os.listdir
    cached = listdir(folder)

    def stale(path):
        if str(path) == str(folder):
            return cached
        return [] if everywhere and str(path).startswith(str(folder)) else listdir(path)

    monkeypatch.setattr(os, "listdir", stale)
