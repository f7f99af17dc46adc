"""Speed against peer libraries, each in a fresh process. Run it on an idle Linux machine.

    BAYES_EPI_DATA=… python benchmarks/speed.py OUT [gradients] [sampling] [scaling]

A rerun resumes from OUT. Start with it empty, so that ratios compare times from one run.
"""

import platform
import sys
from importlib.metadata import version

import numpy as np
import pandas as pd
import xarray as xr
from contenders import reference
from measuring import CONTENDERS, OUT, measured

import bayes_epi as be
from bayes_epi.api.fit import posterior_of
from bayes_epi.infer.results.summary import summarise
from bayes_epi.parallel import cores

PROBLEM = OUT / "problem.npz"
PEERS = ("pymc_scan", "numpyro_diffrax", "numpyro_scan")
SEEDS = (1, 2, 3, 4, 5)
# The least ESS varies widely by seed, so the closest contenders pool several.
WARM_RUNS = {"ours": 5, "pymc_scan": 1, "numpyro_diffrax": 0, "numpyro_scan": 3}


def set_up():
    fit = be.run("reference-benchmark", seed=1).fit
    fit.save(OUT / "reference.nc")
    starts = {name: fit.idata.posterior[name].to_numpy()[:, -1] for name in reference.NAMES}
    cases = fit.fitted().observed.to_numpy(int)
    assert len(cases) == reference.WEEKS
    np.savez(PROBLEM, cases=cases, fit=str(OUT / "reference.nc"), **starts)


def gradients():
    """Time a gradient. The fast contenders alternate, since a shared machine's speed drifts."""
    rows, fast = [], ["ours", "numpyro_scan", "pymc_scan"]
    for turn, name in enumerate(["numpyro_diffrax", "pymc_ode", *fast * 3]):
        script = CONTENDERS / f"{name}.py"
        found = measured(f"gradient-{turn}-{name}", [script, "gradient", PROBLEM], cache=name)
        rows.append([name, *map(float, found["out"].split())])
    table = pd.DataFrame(rows, columns=["", "µs", "log-likelihood"]).groupby("").min()
    # The adaptive solvers let the rates vary within a day, so they differ a little.
    same = table["log-likelihood"][["numpyro_scan", "pymc_scan"]]
    np.testing.assert_allclose(same, table["log-likelihood"]["ours"], rtol=1e-8)
    print(table.assign(ratio=table["µs"] / table["µs"]["ours"]).round(2))


def sampled(name, seed, limit=3600):
    """Run and summarise one contender's sampling. Seed 0 starts with an empty cache."""
    path = OUT / f"draws-{name}-{seed}.npz"
    arguments = [CONTENDERS / f"{name}.py", "sample", PROBLEM, path, seed]
    found = measured(f"sample-{name}-{seed}", arguments, cache=name, cold=not seed, limit=limit)
    if not path.exists():
        return found, None
    dims = {"beta": ["wave"], "change_day": ["change"]}
    draws = {k: (["chain", "draw", *dims.get(k, [])], each) for k, each in np.load(path).items()}
    return found, summarise(xr.Dataset(draws))


def whole_study(seed):
    """Run and summarise the study as a command, with its checks, files and report."""
    folder = OUT / f"study-{seed}"
    command = ["-m", "bayes_epi", "run", "reference-benchmark", "--seed", seed, "--out", folder]
    found = measured(f"study-{seed}", [*command, "--overwrite"], cache="ours")
    return found, summarise(posterior_of(be.load(folder)).trace.draws[list(reference.NAMES)])


def sampling():
    rows, runs = {}, {}
    for name in ("ours", *PEERS):
        for seed in (0, *SEEDS[: WARM_RUNS[name]]):
            # diffrax is stopped once it has run for longer than every other contender.
            slowest = max((each["seconds"] for each, _ in runs.values()), default=0)
            limit = slowest if name == "numpyro_diffrax" else 3600
            runs[name, "warm" if seed else "cold", seed] = sampled(name, seed, limit)
    whole_study(0)  # which compiles the report's solver
    runs |= {("ours", "whole study", seed): whole_study(seed) for seed in SEEDS}
    own = runs["ours", "warm", 1][1]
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
    table = pd.DataFrame.from_dict(rows, "index").sort_index()
    print(table.round(3).to_string())
    totals = table.groupby(level=[0, 1])[["least ESS", "seconds"]].sum()
    rates = totals["least ESS"] / totals.seconds
    print(f"Our ESS/s over the best peer's:\n{(rates['ours'] / rates.drop('ours').max()).round(1)}")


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
    parts = {part.__name__: part for part in (gradients, sampling, scaling)}
    for name in sys.argv[2:] or parts:
        print(f"\n{name}", flush=True)
        parts[name]()
