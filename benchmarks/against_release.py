"""Jobs beside an earlier release's, in turns. Run it in a clone, on an idle machine.

    BAYES_EPI_DATA=… python benchmarks/against_release.py OUT [PART ...]

The parts are usual, settings, commands and st_louis.
Each measurement is kept in OUT, and a rerun goes on from there. For ratios, start with none.
"""

import io
import itertools
import os
import subprocess
import sys
import tarfile
from pathlib import Path

import numpy as np
import pandas as pd
from measuring import CONTENDERS, OUT, measured
from real_outbreaks import jobs, mixing_of

import bayes_epi as be

RELEASE = "edc4cc6"
PACKAGES = {"release": OUT / RELEASE, "now": CONTENDERS.parents[1]}
USUAL = [PACKAGES["now"] / "docs/samples/counts.csv", "--disease", "covid-19", "--population", 1e6]
SEEDS = range(5)
SETTINGS = (
    ("--fix", "waning=0"),
    ("--fix", "latent_period=3"),
    ("--prior", "infectious_period=gamma(mean=3.4, sd=0.9)"),
    ("--noise", "cases=negative-binomial"),
    ("--noise", "deaths=poisson"),
)
PLACES = [f"St. Louis, seed {seed}" for seed in (1, 2, 3)]  # from real_outbreaks.py
PHASES = {  # each starts with a line of the log
    "Averaging over": "RJMCMC",
    "The fit": "checks and forecast",
    "Comparing": "least squares",
    "Writing": "report",
}


def timed(name, version, arguments, **options):
    package = PACKAGES[version]
    return measured(f"{name}-{version}", arguments, cache=version, package=package, **options)


def job(name, version, *arguments, cold=False):
    """Run `fit`, and return its seconds and mixing. Today's diagnostics judge both releases."""
    folder = OUT / f"{name}-{version}"
    command = ["-m", "bayes_epi", "fit", "--model", "seird", "--overwrite", "--out", folder]
    found = timed(name, version, [*command, *arguments], cold=cold)
    fit = be.load(folder)
    row = {"seconds": found["seconds"], "converged": fit.converged, **mixing_of(fit)}
    row |= {"peak MB": found["megabytes"], "report MB": megabytes(folder / "report.html")}
    return row | {"files": len(list(folder.glob("[!.]*")))}, found


def megabytes(path):
    return path.stat().st_size / 1e6


def compared(rows):
    table = pd.DataFrame.from_dict(rows, "index")
    means = table.seconds.groupby(level=1).mean()
    print(table.round(3).to_string())
    print(f"Mean seconds, over the release's: {means.now / means.release:.2f}")


def usual():
    print("With an empty cache:")
    compared({(0, each): job("cold", each, *USUAL, cold=True)[0] for each in PACKAGES})
    print("Warm, by seed:")
    runs = itertools.product(SEEDS, PACKAGES)
    compared({(n, each): job(f"usual-{n}", each, *USUAL, "--seed", n)[0] for n, each in runs})


def settings():
    """Time each changed setting the first time, and again, when it cannot need compiling."""
    warm, rows = (
        np.mean([job(f"usual-{n}", "now", *USUAL, "--seed", n)[0]["seconds"] for n in SEEDS]),
        {},
    )
    for number, setting in enumerate(SETTINGS):
        first, again = (
            job(f"setting-{number}-{turn}", "now", *USUAL, *setting)[0] for turn in (1, 2)
        )
        rows[" ".join(setting)] = {
            **{name: first[name] for name in ("seconds", "converged", "draws")},
            "over its rerun": first["seconds"] / again["seconds"],
            "over the usual job": first["seconds"] / warm,
        }
    print(pd.DataFrame.from_dict(rows, "index").round(2).to_string())


def commands():
    """Time `check`, and `forecast` from each release's own fit. Each is the median of five."""
    seconds = {}
    for turn, version in itertools.product(range(5), PACKAGES):
        for command, path in {"check": USUAL[0], "forecast": OUT / f"cold-{version}"}.items():
            found = timed(f"{command}-{turn}", version, ["-m", "bayes_epi", command, path])
            seconds[command, version, turn] = found["seconds"]
    table = pd.Series(seconds).groupby(level=[0, 1]).median().unstack()
    print(table.assign(ratio=table.now / table.release).round(2))


def seconds_by_phase(found):
    starts = {"start and search": 0.0}
    for seconds, line in found["log"]:
        for opening, phase in PHASES.items():
            if line.startswith(opening):
                starts.setdefault(phase, seconds)
    return dict(zip(starts, np.diff([*starts.values(), found["seconds"]]), strict=True))


def st_louis():
    for version in PACKAGES:
        job("compile", version, USUAL[0], "--population", 1e6)
    arguments, rows, phases = dict(jobs(Path(os.environ["BAYES_EPI_DATA"]).absolute())), {}, {}
    for place, version in itertools.product(PLACES, PACKAGES):
        rows[place, version], found = job(place, version, *arguments[place])
        phases[place] = seconds_by_phase(found)
    compared(rows)
    print(f"Today's seconds, by phase:\n{pd.DataFrame(phases).round()}")


def unpack_release():
    archive = subprocess.check_output(["git", "archive", RELEASE], cwd=PACKAGES["now"])
    with tarfile.open(fileobj=io.BytesIO(archive)) as files:
        files.extractall(PACKAGES["release"], filter="data")


if __name__ == "__main__":
    unpack_release()
    parts = {part.__name__: part for part in (usual, settings, commands, st_louis)}
    for name in sys.argv[2:] or parts:
        print(f"\n{name}", flush=True)
        parts[name]()
