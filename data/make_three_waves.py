"""Make the synthetic sample `three-waves`: python data/make_three_waves.py > data/three-waves.csv

The outbreak follows `seird` on the SciPy reference solver, with negative-binomial noise. The seed
changes only the noise.
"""

import sys

import numpy as np
import pandas as pd

from bayes_epi.model.load import load_model
from bayes_epi.simulate import reference

POPULATION = 1_000_000
FIRST_DATE = pd.Timestamp("2024-01-01")
DAYS = 210
CHANGE_DAYS = (60.5, 130.5)  # noon on 1 March and 10 May
TRUTH = {
    "R0": (2.4, 0.75, 1.6),
    "latent_period": 4.5,
    "infectious_period": 9.0,
    "death_delay": 12.0,
    "fatality": 0.008,
    "waning": 1 / 300,
    "reported": 0.35,
    "initial_infected": 80.0,
}
DAILY_DISPERSION = 15


def three_waves(seed: int = 2024) -> pd.DataFrame:
    model = load_model("seird")
    signals = [stream.signal for stream in model.streams.values()]
    _, means = reference.solve(
        model,
        TRUTH,
        signals,
        population=POPULATION,
        steps=DAYS,
        change_days=CHANGE_DAYS,
        transition=14,
    )
    success = DAILY_DISPERSION / (DAILY_DISPERSION + means)
    counts = np.random.default_rng(seed).negative_binomial(DAILY_DISPERSION, success)
    dates = pd.date_range(FIRST_DATE, periods=DAYS, name="date")
    return pd.DataFrame(counts, dates, list(model.streams)).reset_index()


if __name__ == "__main__":
    three_waves().to_csv(sys.stdout, index=False, lineterminator="\n")
