"""The list of the models that ship with the package."""

import pandas as pd

from bayes_epi.model.load import Given, load_model
from bayes_epi.model.schema import from_toml
from bayes_epi.model.streams.standard import offered_streams
from bayes_epi.toml_file import catalogue, read_text


def models(name: Given | None = None) -> pd.DataFrame:
    """List the models that ship with the package, or the parameters and priors of one model.

    Args:
        name: A name in the catalogue, the path of a model file, or a `Model`. By default, list the
            catalogue.

    Returns:
        Without `name`, a row for each model, with columns `name`, `title`, `compartments` and
        `streams` (the kinds of data that it can be fitted to). With `name`, a row for each
        parameter and derived quantity, with columns `parameter`, `meaning`, `unit`, `varies`,
        `prior`, `first_wave_prior`, and the bounds `low` and `high`. `varies` is "constant",
        "by wave", "random walk", "fixed" or "derived". For the last two, `prior` holds the value
        or the formula.

    Raises:
        InputError: If there is no such model, or its file is not valid.

    Example:
        catalogue = be.models()
        priors = be.models("seird")
    """
    if name is not None:
        return _parameters(name)
    rows = []
    for each, path in catalogue("models").items():
        file = from_toml(read_text(path), each)
        streams = " ".join([*file.streams, *offered_streams(file)])
        rows.append((each, file.title, " ".join(file.compartments), streams))
    return pd.DataFrame(rows, columns=["name", "title", "compartments", "streams"])


def _parameters(name: Given) -> pd.DataFrame:
    model = load_model(name)
    rows: list[tuple[object, ...]] = []
    for each in model.parameters.values():
        varies = "by wave" if each.by_wave else "constant" if each.prior else "fixed"
        varies = "random walk" if each.walks else varies
        prior = each.prior_text
        first = each.first_wave_prior.text if each.first_wave_prior else ""
        rows.append((each.name, each.meaning, each.unit, varies, prior, first, *each.bounds))
    rows += [
        (each, derived.meaning, derived.unit, "derived", str(derived.formula), "", None, None)
        for each, derived in model.derived.items()
    ]
    columns = ["parameter", "meaning", "unit", "varies", "prior", "first_wave_prior", "low", "high"]
    return pd.DataFrame(rows, columns=columns)
