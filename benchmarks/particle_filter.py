"""The speed and memory of --stochastic. Run it in a clone, on an idle machine.

    BAYES_EPI_DATA=… python benchmarks/particle_filter.py OUT [consett] [small] [memory]

Each measurement is kept in OUT, and a rerun goes on from there. For ratios, start with none.
"""

import json
import sys

import pandas as pd
from against_release import timed, unpack_release
from measuring import CONTENDERS, measured

from bayes_epi.observe.datasets import fetch, registry

FITS = 10


def consett():
    path, rows = fetch(registry()["consett"].files[0]), {}
    for name in ("pypomp", "vectorised", "ours"):
        found = measured(f"consett-{name}", [CONTENDERS / "consett.py", name, path], cache="now")
        rows[name] = json.loads(found["out"])
    table = pd.DataFrame(rows).T.rename({"vectorised": "pypomp, vectorised"})
    table["ours over this"] = table.iloc[-1, 0] / table.iloc[:, 0]
    print(table.round(2).to_string())


def small():
    """The first release's deterministic fit, beside today's stochastic one."""
    unpack_release()
    rows, script = {}, CONTENDERS / "small_outbreak.py"
    for version, options in (("release", {}), ("now", {"stochastic": True})):
        found = timed("small", version, [script, FITS, json.dumps(options)])
        fits = pd.DataFrame(json.loads(found["out"]))
        rows[version] = fits.seconds.agg(["median", "mean", "min", "max"])
        rows[version]["converged"] = fits.converged.sum()
    table = pd.DataFrame(rows)
    print(f"Seconds, over {FITS} seeds:\n{table.assign(ratio=table.now / table.release).round(2)}")


def memory():
    script = CONTENDERS / "filter_memory.py"
    measured("memory-compile", [script, 10, 32], cache="now")
    peaks = {
        (draws, particles): measured(
            f"memory-{draws}-{particles}", [script, draws, particles], cache="now"
        )["megabytes"]
        for draws in (400, 4000)
        for particles in (128, 4096)
    }
    table = pd.Series(peaks).rename_axis(["draws", "particles"]).unstack()
    print(f"Peak megabytes:\n{table.round()}")


if __name__ == "__main__":
    parts = {part.__name__: part for part in (consett, small, memory)}
    for name in sys.argv[2:] or parts:
        print(f"\n{name}", flush=True)
        parts[name]()
