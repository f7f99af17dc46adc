"""Compiled kernels on disk, by content hash, safe to share between processes."""

import atexit
import hashlib
import importlib.util
import os
import shutil
import sys
import tempfile
import threading
from pathlib import Path
from types import ModuleType
from typing import Any

import numba
from filelock import FileLock
from platformdirs import user_cache_path

from bayes_epi.notes import note
from bayes_epi.simulate import reporting, schedule

_CHECKSUM = "checksum"
_ONE_THREAD = threading.RLock()


def package_source(*patterns: str) -> str:
    """The text of this package's modules that match, such as `infer/rjmcmc/*`, for a key."""
    package = Path(__file__).parents[1]
    found = [sorted(package.glob(f"{each}.py")) for each in patterns]
    assert all(found), "a module has been renamed"
    return "".join(path.read_text("utf-8") for paths in found for path in paths)


def content_key(source: str) -> str:
    # Numba copies these modules into each kernel, and would not notice a change in them.
    copied = [Path(str(each.__file__)).read_text("utf-8") for each in (schedule, reporting)]
    parts = [source, *copied, sys.version, numba.__version__]
    return hashlib.sha256("\0".join(parts).encode()).hexdigest()[:32]


def compiled(source: str, told: str = "", **names: Any) -> ModuleType:
    """Import `source`, with `names` as globals, compiling it unless an intact copy is on disk.

    If it must be compiled, the user is `told` first.
    """
    with _ONE_THREAD:  # or another would find the module while it is half built
        return _compiled(source, told, names)


def _compiled(source: str, told: str, names: dict[str, Any]) -> ModuleType:
    name = f"bayes_epi_kernel_{content_key(source)}"
    if name in sys.modules:
        return sys.modules[name]
    root = Path(os.environ.get("BAYES_EPI_CACHE") or user_cache_path("bayes-epi")) / "kernels"
    try:
        return _load(source, told, root / name, names)
    except OSError as error:
        note(f"Cannot keep kernels in {root} ({error.strerror}). Set BAYES_EPI_CACHE to a folder.")
        scratch = tempfile.mkdtemp(prefix="bayes-epi-")
        atexit.register(shutil.rmtree, scratch, ignore_errors=True)
        return _load(source, told, Path(scratch) / name, names)


def _load(source: str, told: str, folder: Path, names: dict[str, Any]) -> ModuleType:
    folder.parent.mkdir(parents=True, exist_ok=True)
    path, record = folder / "kernel.py", folder / _CHECKSUM
    with FileLock(folder.with_suffix(".lock")):
        # Damaged machine code can crash the process, so it is checked before it is loaded. The
        # record is written last, so an interrupted build fails the check too.
        recorded = record.read_bytes() if record.is_file() and path.is_file() else None
        if recorded is None or recorded != _checksum(folder):
            if told:
                note(told)
            shutil.rmtree(folder, ignore_errors=True)
            folder.mkdir()
            path.write_text(source, "utf-8")
        spec = importlib.util.spec_from_file_location(folder.name, path)
        assert spec is not None
        # Numba finds a cached function's globals through sys.modules.
        module = sys.modules[folder.name] = importlib.util.module_from_spec(spec)
        vars(module).update(names)
        try:
            exec(compile(source, path, "exec"), module.__dict__)
        except BaseException:
            del sys.modules[folder.name]
            raise
        if (current := _checksum(folder)) != recorded or not record.is_file():
            record.write_bytes(current)
    return module


def _checksum(folder: Path) -> bytes:
    digest = hashlib.sha256()
    for path in sorted(folder.rglob("*")):
        if path.is_file() and path.name != _CHECKSUM:
            digest.update(path.name.encode() + path.read_bytes())
    return digest.hexdigest().encode()
