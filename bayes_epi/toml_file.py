"""Model, study and disease files: their lookup, and validation against their schemas."""

import os
import tomllib
from pathlib import Path
from typing import Any, Literal, TypeVar

from pydantic import BaseModel, ConfigDict, ValidationError

from bayes_epi.bundled import bundled
from bayes_epi.errors import InputError, choices

MAX_BYTES = 1_000_000
Folder = Literal["models", "studies", "diseases"]
_SINGULAR = {"models": "model", "studies": "study", "diseases": "disease"}


class Table(BaseModel):
    """The schema of a TOML table, in which a misspelt key is an error."""

    model_config = ConfigDict(extra="forbid", frozen=True)


Schema = TypeVar("Schema", bound=Table)


def catalogue(folder: Folder) -> dict[str, Path]:
    return {path.stem: path for path in sorted(bundled(folder).glob("*.toml"))}


def catalogue_levels() -> set[str]:
    """Name the streams that are levels in every model of the catalogue that has them."""
    files = (tomllib.loads(read_text(path)) for path in catalogue("models").values())
    streams = [pair for file in files for pair in file.get("streams", {}).items()]
    flows = {name for name, each in streams if "level" not in each}
    return {name for name, _ in streams} - flows | {"hospital"}  # which they offer unlisted


def locate(name_or_path: str | os.PathLike[str], folder: Folder) -> Path:
    entries, text = catalogue(folder), os.fspath(name_or_path)
    if isinstance(name_or_path, str) and text.lower() in entries:
        return entries[text.lower()]
    if os.path.isfile(text):  # noqa: PTH113 - Path.is_file raises on an overlong name
        return Path(text)
    raise InputError(
        f"No {_SINGULAR[folder]} is called {text!r}, and there is no such file. "
        f"{choices(text, entries)} Or give the path of a TOML file."
    )


def read_text(path: Path) -> str:
    try:
        if path.stat().st_size > MAX_BYTES:
            raise InputError(f"{path.name} is over {MAX_BYTES:,} bytes. Is it the right file?")
        content = path.read_bytes()
        utf16 = content[:2] in (b"\xff\xfe", b"\xfe\xff")
        return content.decode("utf-16" if utf16 else "utf-8-sig")
    except UnicodeDecodeError:
        raise InputError(f"{path.name} is not UTF-8 text. Save it as UTF-8.") from None
    except OSError as error:
        raise InputError(f"Cannot read {path}: {error.strerror}.") from None


def validate(text: str, schema: type[Schema], *, where: str, newest_format: int) -> Schema:
    try:
        content = tomllib.loads(text)
    except (ValueError, RecursionError) as error:
        raise InputError(f"{where} is not valid TOML: {error}. Correct that line.") from None
    version = content.get("format", 1)
    if isinstance(version, int) and version > newest_format:
        raise InputError(
            f"{where} has format {version}, and this release reads up to {newest_format}. "
            "Upgrade bayes-epi."
        )
    return checked(content, schema, where)


def checked(content: dict[str, Any], schema: type[Schema], where: str) -> Schema:
    try:
        return schema.model_validate(content)
    except ValidationError as error:
        # A misspelt key also makes the right one missing, and the misspelling is the cause.
        problem = min(error.errors(), key=lambda each: each["type"] != "extra_forbidden")
        key = ".".join(str(part + 1 if isinstance(part, int) else part) for part in problem["loc"])
        message = {
            "extra_forbidden": "unknown key. Check its spelling and which table it is under",
            "missing": "this key is required. Add it",
        }.get(problem["type"], problem["msg"])
        if isinstance(cause := problem.get("ctx", {}).get("error"), InputError):
            raise InputError(f"{where}, {key}{'.' * bool(key)}{cause}") from None
        raise InputError(f"{where}, {key}: {message}.") from None
