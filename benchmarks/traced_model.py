"""The time of a gradient and of a whole fit for an SEIR traced from Python, over the catalogue's.

    python benchmarks/traced_model.py

Both are compiled first, and then timed in turn in this process. Times are the least of the rounds.
"""

import logging
import time
import tomllib

import numpy as np

import bayes_epi as be
from bayes_epi.infer.logdensity.log_density import density_of
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import load_model
from bayes_epi.options.fitting import FitOptions

ROUNDS, GRADIENTS = 5, 5000


def seir(t, y, beta, sigma, gamma):
    s, e, i, r, _ = y
    infections = beta * s * i / (s + e + i + r)
    return [-infections, infections - sigma * e, sigma * e - gamma * i, gamma * i, sigma * e]


def traced():
    file = tomllib.loads(load_model("seir").text)
    cases = {"increase": "C", "reported": "reported", "spread": "case_dispersion"}
    kept = {key: file[key] for key in ("parameters", "derived", "initial")}
    return be.Model.from_ode(seir, [*"SEIRC"], streams={"cases": cases}, **kept)


def seconds(work, *arguments, repeats=1, **keywords):
    start = time.perf_counter()
    for _ in range(repeats):
        work(*arguments, **keywords)
    return (time.perf_counter() - start) / repeats


def main():
    data, models = be.dataset("three-waves"), {"catalogue": "seir", "traced": traced()}
    logging.getLogger("bayes_epi").setLevel(logging.WARNING)
    windows = Windows(np.array([30.0, 100.0]), np.array([90.0, 180.0]))
    times = {task: {name: [] for name in models} for task in ("gradient", "fit")}
    for _ in range(1 + ROUNDS):
        for name, model in models.items():
            density = density_of(prepare(model, data, FitOptions(change_points=2)).problem, windows)
            point = np.full(density.vector.size, 0.5)
            times["gradient"][name].append(seconds(density, point, repeats=GRADIENTS))
            times["fit"][name].append(seconds(be.fit, model, data, seed=1))
    print(f"tracing: {seconds(traced):.3g} s")
    for task, found in times.items():
        known, ours = (min(found[name][1:]) for name in models)
        print(f"{task}: {ours:.3g} s against {known:.3g} s, or {ours / known:.2f} times")


if __name__ == "__main__":
    main()
