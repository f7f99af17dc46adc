"""Scaling of an SEIR: scaling.py GROUPS DAYS... prints seconds to compile, then µs by length."""

import logging
import sys
import time

import numpy as np
import reference

import bayes_epi as be
from bayes_epi.infer.logdensity.log_density import density_of
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.model.load import parse_model
from bayes_epi.options.fitting import FitOptions

SEIR = """
flows = [
    {{ from = "S", to = "E", rate = "beta * S * {other} / N"{contacts} }},
    {{ from = "E", to = "I", rate = "0.3 * E", name = "onset" }},
    {{ from = "I", to = "R", rate = "0.2 * I" }},
]
compartments = {{ S = "", E = "", I = "", R = "" }}
initial = {{ S = "N / {count} - seed", I = "seed" }}
parameters.beta = {{ prior = "lognormal(log(0.21), 0.5)", varies = "wave" }}
parameters.seed = {{ prior = "lognormal(6, 1)" }}
streams.cases = {{ flow = "onset" }}
"""


def model_of(count):
    if count == 1:
        return parse_model(SEIR.format(other="I", contacts="", count=1), "plain")
    text = SEIR.format(other="I_other", contacts=', contacts = "mixing"', count=count)
    mixing = np.random.default_rng(0).uniform(0.5, 1.5, (count, count)).round(2).tolist()
    names = [f"g{index}" for index in range(count)]
    return parse_model(f"{text}[groups]\nnames = {names}\nmatrices.mixing = {mixing}\n", "groups")


def gradient_call(model, days):
    """Return a gradient to time, on synthetic weekly counts with a change every 70 days."""
    weeks = np.datetime64("2020-01-04") + 7 * np.arange(days // 7)
    counts = {"date": weeks, "cases": np.random.default_rng(0).poisson(900, len(weeks))}
    data = be.read(counts, population=1e8, cumulative=False)
    problem = prepare(model, data, FitOptions(change_points=1)).problem
    dates = np.arange(35.0, days, 70)
    density = density_of(problem, Windows.around(dates, 7, days - 7, 14))
    values = {name: np.full(len(dates) + 1, value) if name in model.varying else value
              for name, value in model.defaults(1).items()}  # fmt: skip
    point = density.vector.pack(values | {"change_day": dates})
    assert np.isfinite(density(point)[0])
    return lambda: density(point)


if __name__ == "__main__":
    logging.getLogger("bayes_epi").setLevel(logging.WARNING)
    groups, *lengths = map(int, sys.argv[1:])
    started = time.perf_counter()
    calls = [gradient_call(model_of(groups), days) for days in lengths]
    print(time.perf_counter() - started, *map(reference.microseconds, calls))
