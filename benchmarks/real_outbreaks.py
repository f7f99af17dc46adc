"""The default job on St. Louis and Michigan, and a short one on ten states drawn at random.

    BAYES_EPI_DATA=… python benchmarks/real_outbreaks.py OUT

Each run has a folder in OUT, and a rerun skips those that are finished.
"""

import os
import subprocess
import sys
import time
from itertools import combinations
from pathlib import Path

import numpy as np
import pandas as pd

import bayes_epi as be
from bayes_epi.api.fit import posterior_of
from bayes_epi.present.report import coverage

NOT_STATES = {
    "American Samoa", "District of Columbia", "Guam", "Northern Mariana Islands", "Puerto Rico",
    "Virgin Islands",
}  # fmt: skip


def jobs(data):
    for seed in (1, 2, 3):
        file = data / "st-louis/metro-daily.csv"
        yield f"St. Louis, seed {seed}", [file, "--population", 2737137, "--seed", seed]
    places = pd.read_csv(data / "forecast-hub/locations.csv", dtype={"location": str})
    people = places[places.location.str.len() == 2].set_index("location_name").population
    file = data / "nyt/us-states.csv"
    others = sorted(set(pd.read_csv(file).state) - NOT_STATES - {"Michigan"})
    for state in ["Michigan", *np.random.default_rng(0).choice(others, 10, replace=False)]:
        short = [] if state == "Michigan" else ["--draws", 400]
        yield state, [file, "--where", f"state={state}", "--population", people[state], *short]


def mixing_of(fit):
    """The worst figures among all the quantities on which convergence is judged."""
    trace = posterior_of(fit).trace
    return {
        "draws": trace.jumps.draws.sizes["draw"],
        "R-hat": trace.judged.r_hat.max(),
        "least ESS": trace.judged.ess_bulk.min(),
        "error": trace.judged.mcse.max(),
    }


def main(out):
    for name, arguments in jobs(Path(os.environ["BAYES_EPI_DATA"])):
        folder, status, started = out / name, "earlier", time.perf_counter()
        if not (folder / "fit.nc").exists():
            command = ["-m", "bayes_epi", "fit", *arguments, "--model", "seird", "--out", folder]
            with (out / f"{name}.log").open("w") as log:
                status = subprocess.call(
                    [sys.executable, *map(str, command)], stdout=log, stderr=log
                )
        seconds = time.perf_counter() - started
        fit, fitted = be.load(folder), pd.read_csv(folder / "fitted.csv")
        shares = pd.concat([coverage(fitted), coverage(fitted.assign(stream="both"))])
        bands = ", ".join(f"{s} {row['50%']:.1%}/{row['95%']:.1%}" for s, row in shares.iterrows())
        print(f"{name}: exit {status}, {seconds:.0f} s, {len(fit.changes())} changes.")
        for row in fit.checks().query("status != 'pass'").itertuples():
            print(f"  {row.check} ({row.status}): {row.message}")
        print("  Mixing:", {k: round(float(v), 3) for k, v in mixing_of(fit).items()})
        print(f"  {' '.join(fit.diagnostics()[:3])}")
        print(f"  Inside the 50%/95% bands: {bands}", flush=True)
    weekly = [pd.read_csv(each) for each in sorted(out.glob("St. Louis*/change_probabilities.csv"))]
    gaps = [(a.probability - b.probability).abs().max() for a, b in combinations(weekly, 2)]
    print("St. Louis, largest gap in a week's change probability between seeds:", np.round(gaps, 3))


if __name__ == "__main__":
    Path(sys.argv[1]).mkdir(parents=True, exist_ok=True)
    main(Path(sys.argv[1]))
