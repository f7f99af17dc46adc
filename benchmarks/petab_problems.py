"""Three problems of the PEtab benchmark collection, as models and data. Set BAYES_EPI_DATA."""

import os
from pathlib import Path

import pandas as pd
import tomlkit

import bayes_epi as be
from bayes_epi.model.load import ModelText

# The least negative log-likelihoods known (Grein and others, 2026).
BEST = {"bertozzi": 158.86426, "rahman": 21.15349, "okuonghae": 373.54766}
STREAMS = {
    "y_I_CA": "california",
    "y_I_NY": "new_york",
    "observable_prevalence": "prevalence",
    "observable_ActiveCases": "active",
    "observable_Cumulative": "detected",
}


def measurements(name):
    """Return the problem's measurements, by time, with a column for each stream."""
    (path,) = Path(os.environ["BAYES_EPI_DATA"], "petab").glob(f"{name.title()}*/measurement*.tsv")
    table = pd.read_csv(path, sep="\t")
    wide = table.pivot(index="time", columns="observableId", values="measurement")
    return wide.rename(columns=STREAMS)


def model_and_data(name):
    """Return the arguments of a fit.

    PEtab measures the initial state, while a level is read at the end of its step. So every flow is
    multiplied by an input that is 0 in the first step.
    """
    path = "../studies/models/hiv.toml" if name == "rahman" else f"models/{name}.toml"
    file = tomlkit.parse((Path(__file__).parent / path).read_text())
    for flow in file["flows"]:
        flow["rate"] = f"running * ({flow['rate']})"
    file["parameters"]["running"] = {
        "value": 1,
        "from_data": {"stream": "running", "each_day": True},
    }
    table = measurements(name)
    table = table.reindex(range(table.index.max() + 1))
    table = table.assign(running=(table.index > 0).astype(int))
    names = list(table)
    data = be.read(
        table.assign(step=table.index + 1).reset_index(drop=True),
        population=file["population"],
        streams=dict(zip(names, names, strict=True)),
        census=names,
    )
    return ModelText(name, tomlkit.dumps(file)), data
