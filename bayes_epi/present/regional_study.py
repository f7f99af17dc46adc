"""The folder of a study of many regions: a batch's, with the paper's results beside ours."""

from collections.abc import Collection
from pathlib import Path

import pandas as pd

from bayes_epi.api.fit import load
from bayes_epi.api.results import Results
from bayes_epi.cluster import Cluster
from bayes_epi.experiments.studies.published import published_table
from bayes_epi.experiments.studies.regions import RegionalStudy
from bayes_epi.experiments.sweep import folder_name
from bayes_epi.notes import quietly
from bayes_epi.output_folder import OutputFolder
from bayes_epi.present.batches.run import Batch
from bayes_epi.present.csv_text import csv_files


def write_study(
    study: RegionalStudy, out: Path, inputs: Collection[Path], *, overwrite: bool
) -> pd.DataFrame:
    """Write the folder, and return the batch's overview."""
    folder = OutputFolder(out, ["published.csv"], inputs)
    folder.check(folder.results)
    tables = {}
    table = Batch(
        study.model, study.data, out, study.options, Cluster(), horizon=study.file.horizon,
        overwrite=overwrite, title=study.file.title,
    ).write()  # fmt: skip
    if study.file.published:
        fitted = table.region[table.status != "failed"]
        with quietly():
            regions = {x: Results(load(out / "regions" / folder_name(x))) for x in fitted}
        tables["published"] = published_table(study.file, regions, {})
    folder.write(csv_files(tables))
    return table
