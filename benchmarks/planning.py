"""The coverage of projected peaks on synthetic outbreaks, and the time that policies take.

    python benchmarks/planning.py [peaks] [peaks-auto] [policies]

An outbreak is a stochastic SEIR of whole people, whose transmission never changes. Its periods and
reported share are drawn from the priors that the fit is given. Its data end before the peak.
"""

import logging
import sys
import timeit
from functools import partial
from multiprocessing import Pool

import numpy as np
import pandas as pd
from scipy.ndimage import gaussian_filter1d

import bayes_epi as be

PEOPLE, DAYS, STEPS, OUTBREAKS = 2_000_000, 400, 20, 100
MEDIANS = {"latent_period": 3, "infectious_period": 4, "reported": 0.2}
SIGMA = 0.2


def expected_reports(rng):
    latent, infectious, share = np.array([*MEDIANS.values()]) * rng.lognormal(0, SIGMA, 3)
    rate, onsets = rng.uniform(1.3, 2.5) / infectious, np.zeros(DAYS)
    s, e, i = PEOPLE - 400, 200, 200
    for step in range(DAYS * STEPS):
        hazards = np.array([rate * i / PEOPLE, 1 / latent, 1 / infectious])
        new, onset, over = rng.binomial([s, e, i], hazards / STEPS)
        s, e, i = s - new, e + new - onset, i + onset - over
        onsets[step // STEPS] += onset
    return share * onsets


def holds(change_points, seed):
    """Return whether the 90% intervals hold the peak's height and day, and the errors of both."""
    rng = np.random.default_rng(seed)
    means = expected_reports(rng)
    smooth = gaussian_filter1d(means, 1)
    days = int(np.argmax(smooth > rng.uniform(0.1, 0.6) * smooth.max()))
    cases = rng.negative_binomial(20, 20 / (20 + means[:days]))
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=days), "cases": cases})
    fit = be.fit(
        "seir", be.read(table, population=PEOPLE, cumulative=False), seed=seed,
        priors={name: f"lognormal(median={x}, sigma={SIGMA})" for name, x in MEDIANS.items()},
        change_points=change_points, chains=2, draws=250,
    )  # fmt: skip
    ahead = fit.trajectories(200, future_changes=False).cases.to_numpy()[:, -200:]
    found = {}
    for name, draws, truth in (
        ("height", ahead.max(axis=1), smooth.max()),
        ("day", ahead.argmax(axis=1), smooth.argmax() - days),
    ):
        low, middle, high = np.quantile(draws, [0.05, 0.5, 0.95])
        found |= {f"{name} held": low <= truth <= high, f"{name} over median": truth > middle}
        found[f"{name} width, over the truth"] = (high - low) / truth
    return found


def peaks(change_points):
    holds(change_points, 0)  # which compiles it once for all
    with Pool() as pool:
        rows = pd.DataFrame(pool.map(partial(holds, change_points), range(OUTBREAKS), 1))
    print(rows.mean().round(2).to_string())


def policies():
    fit, start = be.run("three-waves").fit, {"start": "2024-07-29"}
    five = {
        "now": start | {"scale": {"transmission": 0.7}},
        "wait": {"scale": {"transmission": 0.7}, "start": "2024-08-12", "ramp": 7},
        "unsure": start | {"scale": {"transmission": "uniform(0.6, 0.8)"}},
        "doses": {"move": {"from": "S", "to": "R", "per_day": 2000}},
        "brake": {"scale": {"transmission": 0.5}, "when": "I > 50000"},
    }
    jobs = {
        "forecast": lambda: be.forecast(fit, days=200).table,
        "five policies": lambda: be.scenarios(fit, five, days=200).table,
    }
    seconds = {
        name: np.median(timeit.repeat(each, number=1, repeat=6)) for name, each in jobs.items()
    }
    print(pd.Series(seconds | {"ratio": seconds["five policies"] / seconds["forecast"]}).round(2))


if __name__ == "__main__":
    logging.getLogger("bayes_epi").setLevel(logging.WARNING)
    parts = {"peaks": partial(peaks, 0), "peaks-auto": partial(peaks, "auto"), "policies": policies}
    for name in sys.argv[1:] or parts:
        print(name, flush=True)
        parts[name]()
