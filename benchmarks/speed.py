"""bayes-epi beside its peers, each in a fresh process. Run it on an idle Linux machine.

    BAYES_EPI_DATA=… python benchmarks/speed.py OUT [gradients] [sampling] [job] [scaling]

Each measurement is kept in OUT, and a rerun goes on from there. For ratios, start with none.
"""

import json
import os
import platform
import shutil
import subprocess
import sys
import threading
import time
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from contenders import reference

import bayes_epi as be
from bayes_epi.infer.diagnostics import summarise
from bayes_epi.parallel import cores

CONTENDERS = Path(__file__).with_name("contenders")
OUT = Path(sys.argv[1]).absolute()
PROBLEM = OUT / "problem.npz"
PEERS = ("numpyro_scan", "pymc_scan", "numpyro_diffrax")
PHASES = {  # each starts with a line of the log
    "Averaging over": "jumps",
    "Over all": "forecast",
    "Sampling": "NUTS",
    "Comparing": "least squares",
    "Writing": "report",
}


def measured(name, arguments, *, cache, cold=False, limit=3600):
    """Seconds, peak megabytes, standard output, and each line of the log with its time."""
    record, folder = OUT / f"{name}.json", OUT / "caches" / cache
    if record.exists():
        return json.loads(record.read_text())
    if cold:
        shutil.rmtree(folder, ignore_errors=True)
    caches = {
        "BAYES_EPI_CACHE": f"{folder}/kernels",
        "NUMBA_CACHE_DIR": f"{folder}/numba",
        "JAX_COMPILATION_CACHE_DIR": f"{folder}/jax",
        "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
    }
    command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(command, env=os.environ | caches, **pipes)
    watchdog = threading.Timer(limit, process.kill)
    watchdog.start()
    log = [(time.perf_counter() - started, line.rstrip()) for line in process.stderr]
    printed, (_, status, usage) = process.stdout.read(), os.wait4(process.pid, 0)
    seconds = time.perf_counter() - started
    watchdog.cancel()
    if status and seconds < limit:
        sys.exit("\n".join([f"{name} failed:", *(line for _, line in log[-20:])]))
    found = {"seconds": seconds, "megabytes": usage.ru_maxrss / 1024, "out": printed, "log": log}
    record.write_text(json.dumps(found))
    return found


def set_up():
    fit = be.run("reference-benchmark", seed=1).fit
    fit.save(OUT / "reference.nc")
    starts = {name: fit.idata.posterior[name].to_numpy()[:, -1] for name in reference.NAMES}
    cases = fit.fitted().observed.to_numpy(int)
    assert len(cases) == reference.WEEKS
    np.savez(PROBLEM, cases=cases, fit=str(OUT / "reference.nc"), **starts)


def gradients():
    rows = {}
    for name in ("ours", *PEERS, "pymc_ode"):
        script = CONTENDERS / f"{name}.py"
        found = measured(f"gradient-{name}", [script, "gradient", PROBLEM], cache=name)
        rows[name] = list(map(float, found["out"].split()))
    table = pd.DataFrame.from_dict(rows, "index", columns=["µs", "log-likelihood"])
    # The adaptive solvers let the rates vary within a day, so they differ a little.
    same = table["log-likelihood"][["numpyro_scan", "pymc_scan"]]
    np.testing.assert_allclose(same, table["log-likelihood"]["ours"], rtol=1e-8)
    print(table.assign(ratio=table["µs"] / table["µs"]["ours"]).round(2))


def sampled(name, state, limit=3600):
    path = OUT / f"draws-{name}-{state}.npz"
    arguments = [CONTENDERS / f"{name}.py", "sample", PROBLEM, path]
    found = measured(
        f"sample-{name}-{state}", arguments, cache=name, cold=state == "cold", limit=limit
    )
    if not path.exists():
        return found, None
    dims = {"beta": ["wave"], "change_day": ["change"]}
    draws = {k: (["chain", "draw", *dims.get(k, [])], each) for k, each in np.load(path).items()}
    return found, summarise(xr.Dataset(draws))


def sampling():
    rows, runs = {}, {}
    for name in ("ours", *PEERS):
        for state in ("cold", "warm") if name != "numpyro_diffrax" else ("cold",):
            # A peer that is sure to be the slowest is stopped once it has lost to the others.
            slowest = max((each["seconds"] for each, _ in runs.values()), default=0)
            runs[name, state] = sampled(name, state, slowest if name == PEERS[-1] else 3600)
    own = runs["ours", "warm"][1]
    for key, (found, summary) in runs.items():
        rows[key] = {"seconds": found["seconds"], "MB": found["megabytes"]}
        if summary is not None:
            errors = np.sqrt(summary.sd**2 / summary.ess_bulk + own.sd**2 / own.ess_bulk)
            rows[key] |= {
                "least ESS": summary.ess_bulk.min(),
                "ESS/s": summary.ess_bulk.min() / found["seconds"],
                "R-hat": summary.r_hat.max(),
                "gap in means, in sds": ((summary["mean"] - own["mean"]).abs() / own.sd).max(),
                "in standard errors": ((summary["mean"] - own["mean"]).abs() / errors).max(),
                "gap in sds": (summary.sd / own.sd - 1).abs().max(),
            }
    print(pd.DataFrame.from_dict(rows, "index").round(3).to_string())


def job():
    command = ["-m", "bayes_epi", "fit", "--model", "seird", "--overwrite", "--out", OUT / "job"]
    sample = Path(__file__).parents[1] / "data/three-waves.csv"
    measured("job-compile", [*command, sample, "--population", 1e6], cache="job")
    imports = [measured(f"import-{n}", ["-c", "import pymc"], cache="job") for n in range(3)]
    pymc = min(each["seconds"] for each in imports)
    file = Path(os.environ["BAYES_EPI_DATA"], "st-louis/metro-daily.csv")
    found = measured("job", [*command, file, "--population", 2737137], cache="job")
    starts = {"reading and search": 0.0}
    for seconds, line in found["log"]:
        for opening, phase in PHASES.items():
            if line.startswith(opening):
                starts.setdefault(phase, seconds)
    lengths = np.diff([*starts.values(), found["seconds"]])
    print(pd.Series(lengths, starts).round(1).to_string())
    peer = sampled("numpyro_scan", "warm")[0]["seconds"]
    print(
        f"In all {found['seconds']:.0f} s, {found['seconds'] / peer:.2f} of NumPyro's {peer:.0f} s."
    )
    print(f"Sampling starts after {starts['jumps'] / pymc:.2f} of import pymc's {pymc:.1f} s.")
    size = (OUT / "job/fit.nc").stat().st_size / 1e6
    print(f"Peak memory {found['megabytes']:.0f} MB; fit.nc {size:.1f} MB.")


def scaling():
    script, rows = CONTENDERS / "scaling.py", {}
    for groups in (1, 4, 16):
        arguments = [script, groups, 364, 3640]
        found = measured(f"scaling-{groups}", arguments, cache=f"groups-{groups}", cold=True)
        rows[groups] = list(map(float, found["out"].split()))
    table = pd.DataFrame.from_dict(
        rows, "index", columns=["compile s", "364 days µs", "3640 days µs"]
    )
    print(table.rename_axis("groups").round(1))


if __name__ == "__main__":
    OUT.mkdir(parents=True, exist_ok=True)
    if not PROBLEM.exists():
        set_up()
    libraries = ", ".join(
        f"{name} {version(name)}" for name in ("pymc", "nutpie", "numpyro", "jax")
    )
    print(f"{cores()} cores, Python {platform.python_version()}, {libraries}")
    parts = {part.__name__: part for part in (gradients, sampling, job, scaling)}
    for name in sys.argv[2:] or parts:
        print(f"\n{name}", flush=True)
        parts[name]()
