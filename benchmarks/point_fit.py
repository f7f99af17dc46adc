"""`point_fit` on three PEtab problems: its optima, and its speed beside SciPy's.

    BAYES_EPI_DATA=… python benchmarks/point_fit.py [SECONDS]

Both minimise the negative log-likelihood J, on one core, from the same 128 starts. Our time is that
of the whole call, with a compiled model. SciPy takes the starts in a random order, and begins no
more after SECONDS, 70 by default. So `measured` is a lower bound on the ratio of the times, and
`estimated` scales SciPy's time up to all the starts.
"""

import logging
import os
import sys
import time

import numpy as np
import pandas as pd
from petab_problems import BEST, measurements, model_and_data
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

import bayes_epi as be

SEEDS = range(5)
SOLVED = 1.92
LOG_SD_OFFSET = 12  # keeps the log of every sd positive, so that it has a square root


def solved(slopes, start, times):
    found = solve_ivp(slopes, (0, times[-1]), start, "LSODA", times, rtol=1e-8, atol=1e-8)
    return found.y if found.success else np.full((len(start), len(times)), np.nan)


def bertozzi(p, times):
    def infected(state, size):
        gamma, seed = p[f"gamma_{state}"], p[f"I0_{state}"]
        beta = p[f"R0_{state}"] * gamma / size

        def slopes(t, y):
            s, i = y.tolist()
            return -beta * s * i, beta * s * i - gamma * i

        return solved(slopes, [size - seed, seed], times)[1], p[f"sd_I_{state}"]

    return {"california": infected("CA", 39_560_000), "new_york": infected("NY", 19_540_000)}


def rahman(p, times):
    def slopes(t, y):
        s, i1, i2, i3, t1, t2, t3 = y.tolist()
        ill = i1 + i2 + i3 + t1 + t2 + t3
        infectious = p["relative_1"] * i1 + i2 + p["relative_3"] * i3 + 0.04 * (t1 + t2 + t3)
        infections = p["beta"] * infectious / (s + ill) * np.exp(-p["caution"] * ill) * s
        return (
            1_032_672 - infections - 0.0288 * s,
            infections - (p["worsening_1"] + 0.0888) * i1,
            p["worsening_1"] * i1 - (p["worsening_2"] + 0.1368) * i2,
            p["worsening_2"] * i2 - (p["treatment"] + 0.3108) * i3,
            p["improvement_2"] * t2 - 0.0408 * t1,
            p["improvement_3"] * t3 - (p["improvement_2"] + 0.0528) * t2,
            p["treatment"] * i3 - (p["improvement_3"] + 0.1752) * t3,
        )

    y = solved(slopes, [17_940_000, 16_300, 9_000, 11_000, 0, 0, 0], times)
    return {"prevalence": (100 * (1 - y[0] / y.sum(axis=0)), 1.0)}


def okuonghae(p, times):
    def slopes(t, y):
        s, e, a, i, d, r, _ = y.tolist()
        infections = p["beta"] * (p["alpha"] * a + i) * s / (s + e + a + i + r)
        detections = p["theta"] * a + p["psi"] * i
        return (
            -infections,
            infections - p["sigma"] * e,
            p["nu"] * p["sigma"] * e - (p["theta"] + p["gamma_a"]) * a,
            (1 - p["nu"]) * p["sigma"] * e - (p["psi"] + p["gamma_0"] + p["d_0"]) * i,
            detections - (p["gamma_i"] + p["d_D"]) * d,
            p["gamma_a"] * a + p["gamma_0"] * i + p["gamma_i"] * d,
            detections,
        )

    y = solved(slopes, [14_367_982, p["E0"], p["A0"], p["I0"], 1, 0, 1], times)
    return {"active": (y[4], p["active_sd"]), "detected": (y[6], p["detected_sd"])}


class Rival:
    """The problem for SciPy, in the logs of the parameters."""

    def __init__(self, name, bounded):
        self.curves, self.table = globals()[name], measurements(name)
        self.observed = {stream: each.to_numpy() for stream, each in self.table.items()}
        self.times = self.table.index.to_numpy(float)
        self.names, self.bounds = [each for each, _ in bounded.entries], (bounded.low, bounded.high)

    def residuals(self, logs):
        """Return terms whose squares sum to twice J, up to a constant."""
        values, terms = dict(zip(self.names, np.exp(logs).tolist(), strict=True)), []
        for stream, (curve, sd) in self.curves(values, self.times).items():
            terms += [(curve - self.observed[stream]) / sd]
            terms += [[np.sqrt(2 * len(curve) * (np.log(sd) + LOG_SD_OFFSET))]]
        return np.nan_to_num(np.concatenate(terms), nan=1e100).clip(-1e100, 1e100)

    def loss(self, logs):
        constant = self.table.size * (np.log(2 * np.pi) / 2 - LOG_SD_OFFSET)
        return np.sum(self.residuals(logs) ** 2) / 2 + constant

    def descend(self, start):
        stops = {"ftol": 1e-6, "max_nfev": 200}
        found = least_squares(self.residuals, start, bounds=self.bounds, diff_step=1e-5, **stops)
        return self.loss(found.x)


def timed_fit(problem, **options):
    began = time.process_time()
    fit = be.point_fit(*problem, loss="likelihood", **options)
    return fit, time.process_time() - began


def main(budget=70):
    logging.getLogger("bayes_epi").setLevel(logging.WARNING)
    os.sched_setaffinity(0, [min(os.sched_getaffinity(0))])
    optima, speeds = [], []
    for name, best in BEST.items():
        problem = model_and_data(name)
        timed_fit(problem, starts=4)  # compiles
        fits = [timed_fit(problem, seed=seed) for seed in SEEDS]
        first, seconds = fits[0]
        rival = Rival(name, first._estimate.optima.objective.bounded)
        for seed, (fit, own) in zip(SEEDS, fits, strict=True):
            checked = rival.loss(fit._estimate.optima.points[0])
            optima.append((name, seed, fit.loss, checked, checked - best, fit.reached, own))

        starts = np.random.default_rng(0).permutation(first._estimate.starts)
        began, losses = time.process_time(), []
        while len(losses) < len(starts) and time.process_time() - began < float(budget):
            with np.errstate(all="ignore"):
                losses.append(rival.descend(starts[len(losses)]))
        theirs = time.process_time() - began
        ratios = theirs / seconds, theirs / seconds * len(starts) / len(losses)
        speeds.append((name, seconds, theirs, len(losses), min(losses) - best, *ratios))

    optima = pd.DataFrame(
        optima, columns=["problem", "seed", "J", "J_by_scipy", "above_best", "reached", "seconds"]
    )
    columns = "problem seconds scipy_seconds scipy_starts scipy_above_best measured estimated"
    print(optima.round(5).to_string(index=False), end="\n\n")
    print(pd.DataFrame(speeds, columns=columns.split()).round(2).to_string(index=False))
    print(f"\n{(optima.above_best < SOLVED).sum()} of {len(optima)} fits are within {SOLVED}.")


if __name__ == "__main__":
    main(*sys.argv[1:])
