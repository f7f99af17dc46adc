"""The files of a calibration."""

from pathlib import Path

import matplotlib.pyplot as plt

from bayes_epi.analyse.calibration.result import Calibration
from bayes_epi.atomic import replacing
from bayes_epi.present.csv_text import csv_text
from bayes_epi.present.plot import plot

RUNS = "runs.json"


def write_calibration(result: Calibration, folder: Path) -> None:
    tables = {"calibration": result.table, "change_frequencies": result.change_probabilities}
    for name, table in tables.items():
        with replacing(folder / f"{name}.csv") as scratch:
            scratch.write_text(csv_text(table), "utf-8", newline="")
    figure = plot(result)
    with replacing(folder / "ranks.png") as scratch:
        figure.savefig(scratch, format="png", dpi=110)
    plt.close(figure)
