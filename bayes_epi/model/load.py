"""The two ways to a `Model`: resolving a model file, and restoring one that is resolved."""

import os
from dataclasses import replace
from typing import NamedTuple

from bayes_epi.errors import InputError
from bayes_epi.model.build import build
from bayes_epi.model.consistency import check_model
from bayes_epi.model.definition import Model
from bayes_epi.model.natural_history.generation_interval import generation_note
from bayes_epi.model.request import Features, Overrides, Request
from bayes_epi.model.schema import from_toml
from bayes_epi.model.steps import resolve
from bayes_epi.toml_file import locate, read_text


class ModelText(NamedTuple):
    """A model file's content, for a machine that does not have the file."""

    name: str
    text: str


class InMemory:
    """A model file that was written in Python. It is the base of the public `Model`."""

    _source: ModelText


Given = str | os.PathLike[str] | InMemory
"""What users may pass as a model: a name in the catalogue, a path, or the public `Model`."""
Source = Given | ModelText | Model
"""That, a file's text, or a model whose resolved file is the start."""


def load_model(
    source: Source, overrides: Overrides | None = None, features: Features | None = None
) -> Model:
    return model_of(request_of(source, overrides, features))


def parse_model(
    text: str, name: str, overrides: Overrides | None = None, features: Features | None = None
) -> Model:
    return load_model(ModelText(name, text), overrides, features)


def request_of(
    source: Source, overrides: Overrides | None = None, features: Features | None = None
) -> Request:
    if isinstance(source, InMemory):
        source = source._source
    elif isinstance(source, str | os.PathLike):
        path = locate(source, "models")
        source = ModelText(path.stem, read_text(path))
    elif not isinstance(source, ModelText | Model):
        raise InputError(
            "A model is a name in the catalogue, the path of a model file or a bayes_epi.Model, "
            f"not a {type(source).__name__}. Model.from_ode makes one from a function."
        )
    name, text = source.name, source.text
    written = source.file if isinstance(source, Model) else from_toml(text, f"Model {name}")
    return Request(name, text, written, overrides or Overrides(), features or Features())


def model_of(request: Request) -> Model:
    """Resolve, parse and check a model."""
    model = build(resolve(request), request.text)
    if request.overrides.generation_interval:
        model = replace(model, file=model.file.noting(generation_note(model, request)))
    check_model(model, request)
    return model


def restore_model(resolved: str, text: str | None = None) -> Model:
    """Rebuild a model from its `Model.resolved` alone. `text` only becomes its `Model.text`.

    No step or check is run, so a later release's defaults and rules cannot change or refuse it.
    """
    file = from_toml(resolved, "The saved model")
    model = build(file, text or resolved)
    return model.observing(file.record.fitted) if file.record.fitted else model
