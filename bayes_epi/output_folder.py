"""A folder of results, in which only the files that bayes-epi wrote are ever replaced or deleted.

Its record has the SHA-256 of each of those `files`. While some are being replaced, it also has
those of the `pending` ones, so that a later run knows every file that a killed one left.
"""

import hashlib
import json
import os
import shutil
import tempfile
from collections.abc import Collection, Iterable, Mapping
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from typing import Any

from bayes_epi.atomic import write_durably
from bayes_epi.earlier_results import earlier_results
from bayes_epi.errors import InputError
from bayes_epi.notes import note
from bayes_epi.remedies import Setting

FORMAT = 1
RECORD, FIT, MODEL = ".bayes-epi-files", "fit.nc", "model.toml"
METHODS, WORKBOOK, FIGURES = "methods.md", "results.xlsx", "figures"
FLAGS = ".bayes-epi-flags"
DIAGRAM = f"{FIGURES}/flows.svg"
_YIELDING = MODEL, METHODS, WORKBOOK, f"{FIGURES}/*"
"""Results that give way to a user's own file of that name, as they follow from the others."""
_STAGE, _EARLIER = ".bayes-epi-partial-", "earlier"
Digests = dict[str, str]
Files = Mapping[str, bytes]
"""Contents, by their paths within a folder."""


@dataclass(frozen=True)
class OutputFolder:
    path: Path
    results: Collection[str] = ()
    """Patterns of the files that belong together. Those that a write lacks are deleted."""
    inputs: Collection[Any] = ()
    """What the run was given, of which any that names a file must not be replaced."""

    def check(self, names: Iterable[str], *, overwrite: bool = True) -> None:
        """Refuse a folder that could not take these files, so that a run fails before its fits."""
        try:
            nearest = next(x for x in (self.path, *self.path.absolute().parents) if x.exists())
            with tempfile.TemporaryFile(dir=nearest, buffering=0) as trial:
                trial.write(bytes(1024))
            self._survey(names, overwrite)
        except OSError as error:
            raise self._unwritable(error) from None

    def has_whole_fit(self) -> bool:
        """Return whether the last write finished, none of it is gone, and its fit is as written."""
        files, pending = self._record()
        if pending or not all((self.path / name).is_file() for name in (FIT, *files)):
            return False
        return FIT not in files or files[FIT] == _digest((self.path / FIT).read_bytes())

    def is_edited(self, name: str) -> bool:
        """Return whether a result is there, and is not as it was written."""
        written, path = self._record()[0].get(name), self.path / name
        return bool(written) and path.is_file() and written != _digest(path.read_bytes())

    def write(self, files: Files, *, overwrite: bool = True) -> None:
        """Put in all the files or none. If that fails, a fit among them is kept elsewhere."""
        try:
            try:
                self._commit(files, overwrite)
            except OSError as error:
                raise self._unwritable(error) from None
        except InputError as error:
            raise InputError(f"{error} {self.set_aside(files)}".strip()) from None
        except BaseException:
            note(self.set_aside(files))
            raise

    def set_aside(self, files: Files) -> str:
        """Save a fit's results, or else the fit alone, in a new folder, and say where."""
        if FIT not in files:
            return ""
        for kept in (files, {FIT: files[FIT]}):
            for place in (self.path, self.path.parent, Path(), None):
                with suppress(OSError):
                    folder = Path(tempfile.mkdtemp(prefix="new-results-", dir=place))
                    try:
                        _write_all(folder, {**kept, RECORD: _record(_digests(kept), {})})
                    except BaseException:
                        shutil.rmtree(folder, ignore_errors=True)
                        raise
                    return f"The new {'results are' if len(kept) > 1 else 'fit is'} in {folder}."
        return "The fit could not be saved anywhere else either."

    def _record(self) -> tuple[Digests, Digests]:
        try:
            record = json.loads((self.path / RECORD).read_bytes())
            version, found = int(record["format"]), (dict(record["files"]), dict(record["pending"]))
        except (OSError, ValueError, KeyError, TypeError):
            return _digests(earlier_results(self.path)), {}
        if version > FORMAT:
            raise InputError(f"{self.path} is from a later release. Upgrade bayes-epi.")
        return found

    def _survey(self, names: Iterable[str], overwrite: bool) -> tuple[Digests, Digests]:
        """Find the results that writing `names` would replace, and refuse any file that must stay.

        Returns:
            Those that are as they were written, and those that have been edited since.
        """
        (files, pending), names = self._record(), {*names}
        matches = (path for pattern in self.results for path in self.path.glob(pattern))
        present = {path.relative_to(self.path).as_posix() for path in matches}
        present |= {name for name in names if os.path.lexists(self.path / name)}
        ours, others = Digests(), Digests()
        for name in sorted(each for each in present if (self.path / each).is_file()):
            digest = _digest((self.path / name).read_bytes())
            (ours if digest in (files.get(name), pending.get(name)) else others)[name] = digest
        # With no record, an edited result is known only by its name, beside its fit.
        is_older = FIT in ours and not (self.path / RECORD).exists()
        listed = {*files, *pending, *(names - _yielding(names) if is_older else ())}
        edited = {name: each for name, each in others.items() if name in listed and name != MODEL}
        in_the_way = (present & names) - {*ours, *edited, *_yielding(others)}
        elsewhere = f"choose another {Setting('out')}"
        for name in filter(self._reads, (*in_the_way, *ours, *edited)):
            raise InputError(
                f"This run reads {self.path / name}, and its results would replace that file. "
                f"Move it, or {elsewhere}."
            )
        for name in sorted(in_the_way):
            raise InputError(
                f"{self.path / name} is not from bayes-epi, and a result takes that name. Move it, "
                f"or {elsewhere}."
            )
        held = [name for name in (*ours, *edited) if name in files or name not in pending]
        if held and not overwrite:
            raise InputError(
                f"{self.path} already holds results ({', '.join(held)}). Pass "
                f"{Setting('overwrite', True)} to replace them, or {elsewhere}."
            )
        return ours, edited

    def _reads(self, name: str) -> bool:
        for each in self.inputs:
            with suppress(OSError, TypeError, ValueError, RuntimeError):  # most are not paths
                if Path(each).expanduser().samefile(self.path / name):
                    return True
        return False

    def _commit(self, files: Files, overwrite: bool) -> None:
        ours, edited = self._survey(files, overwrite)
        for own in sorted(_yielding(files) - {*ours, *edited}):
            if (self.path / own).exists():
                told = "The fit holds its model." if own == MODEL else "The report has the same."
                note(f"{self.path / own} is not a result, so it is kept. {told}")
                files = {name: content for name, content in files.items() if name != own}
        (finished, pending), new = self._record(), _digests(files)
        staying = finished.keys() - {*ours, *edited, MODEL}
        after = {name: finished[name] for name in staying if (self.path / name).exists()}
        # What a killed write of other files had already moved in is still a result.
        moved = (x for x in pending.keys() - {*ours, *edited} if (self.path / x).is_file())
        after |= {
            x: pending[x] for x in moved if pending[x] == _digest((self.path / x).read_bytes())
        }
        after |= new
        obsolete = [name for name in (*ours, *edited) if name not in files]
        earlier = [name for name in (*ours, *edited, RECORD) if (self.path / name).is_file()]
        self.path.mkdir(parents=True, exist_ok=True)
        stage = Path(tempfile.mkdtemp(prefix=_STAGE, dir=self.path))
        try:
            _write_all(stage / "new", {**files, RECORD: _record(after, {})})
            _write_all(stage, {RECORD: _record(finished, pending | new)})
            _write_all(stage / _EARLIER, {x: (self.path / x).read_bytes() for x in earlier})
            if edited:
                copies = Path(tempfile.mkdtemp(prefix="edited-results-", dir=self.path))
                _write_all(copies, {name: (self.path / name).read_bytes() for name in edited})
                note(f"Results that had been changed are kept in {copies}: {', '.join(edited)}.")
        except BaseException:
            shutil.rmtree(stage, ignore_errors=True)
            raise
        self._move_in(stage, [*obsolete, *files])
        for each in self.path.glob(f"{_STAGE}*"):  # with those of killed runs
            shutil.rmtree(each, ignore_errors=True)

    def _move_in(self, stage: Path, names: list[str]) -> None:
        """Replace or delete each of these files. If one move fails, undo the others."""
        try:
            _move(stage / RECORD, self.path / RECORD)
            for name in (*names, RECORD):
                _move(stage / "new" / name, self.path / name)
        except BaseException:
            moved = [name for name in names if not (stage / "new" / name).exists()]
            try:
                for name in (*moved, RECORD):
                    _move(stage / _EARLIER / name, self.path / name)
                shutil.rmtree(stage, ignore_errors=True)
            except OSError:
                note(f"Earlier results that could not be put back are in {stage / _EARLIER}.")
            raise

    def _unwritable(self, error: OSError) -> InputError:
        return InputError(
            f"Cannot write {error.filename2 or self.path}: {error.strerror}. Free some space, "
            f"close any program that has a result open, or choose another {Setting('out')}."
        )


def _yielding(names: Iterable[str]) -> set[str]:
    return {name for name in names if any(map(PurePosixPath(name).match, _YIELDING))}


def _move(source: Path, target: Path) -> None:
    """Replace `target` with `source`, or delete it if there is none."""
    if source.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        source.replace(target)
    else:
        target.unlink(missing_ok=True)


def _write_all(folder: Path, files: Files) -> None:
    for name, content in files.items():
        write_durably(folder / name, content)


def _digest(content: bytes) -> str:
    return hashlib.sha256(content).hexdigest()


def _digests(files: Files) -> Digests:
    return {name: _digest(content) for name, content in files.items()}


def _record(files: Digests, pending: Digests) -> bytes:
    return json.dumps(
        {"format": FORMAT, "files": files, "pending": pending}, indent=1, sort_keys=True
    ).encode()
