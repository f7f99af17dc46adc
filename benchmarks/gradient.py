"""One log-density and gradient of the reference problem: a kernel against `pytensor.scan`.

    BAYES_EPI_DATA=… python benchmarks/gradient.py

St. Louis cases in 111 weeks; SEIR by RK4; 12 change-points. Both sides are PyMC models with the
same priors, compiled by Numba, and they are checked to agree.
"""

import timeit

import numba
import numpy as np
import pymc as pm
import pytensor
import pytensor.tensor as pt

import bayes_epi as be
from bayes_epi.infer.lowering import flatten, with_gradient
from bayes_epi.infer.negative_binomial import negative_binomial
from bayes_epi.model.load import parse_model
from bayes_epi.simulate.kernel import NO_INPUTS, Kernel
from bayes_epi.simulate.op import Expect

POPULATION, WEEKS, CHANGES, TRANSITION = 2_737_137.0, 111, 12, 14.0
DAYS = 7 * WEEKS
SEIR = """
flows = [
    { from = "S", to = "E", rate = "beta * S * I / N" },
    { from = "E", to = "I", rate = "0.3 * E", name = "onset" },
    { from = "I", to = "R", rate = "0.2 * I" },
]
compartments = { S = "", E = "", I = "", R = "" }
initial = { S = "rest", E = "seed", I = "seed" }
parameters.beta = { prior = "lognormal(log(0.25), 0.5)", varies = "wave" }
parameters.seed = { prior = "lognormal(6, 1)" }
streams.cases = { flow = "onset", reported = 0.5, noise = "poisson" }
"""


def weekly_cases():
    series = be.dataset("st-louis").streams["cases"]
    edges = np.datetime64("2020-03-21").astype(int) + 7 * np.arange(WEEKS + 1)
    return np.diff(np.interp(edges, series.end, np.cumsum(series.value))).round().astype(int)


def by_kernel(beta, days, seed, dispersion, cases):
    model = parse_model(SEIR, "reference")
    starts = 7 * np.arange(WEEKS)
    probes = np.column_stack([0 * starts, starts, starts + 7])
    kernel = Kernel(model, [model.streams["cases"].signal])
    mean = Expect(kernel)(
        pt.stack([seed, POPULATION]), beta[:, None], days, TRANSITION, 1, probes, NO_INPUTS
    )[0]
    negative_binomial("cases", mu=mean, alpha=dispersion, wild_share=0.0, observed=cases)


def by_scan(beta, days, seed, dispersion, cases):
    along = pt.clip((np.arange(DAYS)[:, None] + 0.5 - days) / TRANSITION + 0.5, 0, 1)
    daily = beta[0] + (along**2 * (3 - 2 * along) * pt.diff(beta)).sum(axis=1)

    def step(rate, *state):
        def slopes(s, e, i):
            infections = rate * s * i / POPULATION
            return -infections, infections - 0.3 * e, 0.3 * e - 0.2 * i, 0.15 * e

        stages = [slopes(*state)]
        for h in (0.5, 0.5, 1.0):
            stages.append(slopes(*(x + h * k for x, k in zip(state, stages[-1], strict=False))))
        *moves, reported = ((a + 2 * b + 2 * c + d) / 6 for a, b, c, d in zip(*stages, strict=True))
        return [*(x + move for x, move in zip(state, moves, strict=True)), reported]

    start = [POPULATION - 2 * seed, seed, seed, None]
    reported = pytensor.scan(step, [daily], start, return_updates=False)[-1]
    pm.NegativeBinomial(
        "cases", mu=reported.reshape((WEEKS, 7)).sum(1), alpha=dispersion, observed=cases
    )


def graph_of(likelihood, cases):
    with pm.Model() as model:
        beta = pm.LogNormal("beta", np.log(0.25), 0.5, shape=CHANGES + 1)
        gaps = 7 + (DAYS - 7 * (CHANGES + 1)) * pm.Dirichlet("share", np.full(CHANGES + 1, 2.0))
        likelihood(
            beta,
            gaps.cumsum()[:-1],
            pm.LogNormal("seed", 6, 1),
            pm.LogNormal("dispersion", 3, 1),
            cases,
        )
    return model.value_vars, with_gradient(model, model.value_vars)


def main():
    cases, rng = weekly_cases(), np.random.default_rng(0)
    point = [
        np.log(0.22) + 0.1 * rng.normal(size=CHANGES + 1),
        0.1 * rng.normal(size=CHANGES),
        6.0,
        3.0,
    ]
    flat = flatten(*graph_of(by_kernel, cases))
    ours = numba.njit(lambda a, b, c, d: flat(a, b, c, d))
    theirs = pytensor.function(*graph_of(by_scan, cases), mode="NUMBA").vm.jit_fn
    arrays = list(map(np.asarray, point))
    calls = {"kernel": lambda: ours(*point), "pytensor.scan": lambda: theirs(*arrays)}
    for mine, other in zip(*(call() for call in calls.values()), strict=True):
        np.testing.assert_allclose(mine, other, rtol=1e-6)
    # Taken in turn, so that both see the same moments of a busy machine.
    rounds = [[timeit.timeit(call, number=100) * 1e4 for call in calls.values()] for _ in range(30)]
    times = np.median(rounds, axis=0)
    for name, microseconds in zip(calls, times, strict=True):
        print(f"{name}: {microseconds:.0f} µs")
    print(f"ratio: {times[1] / times[0]:.1f}, with PyTensor {pytensor.__version__}")


if __name__ == "__main__":
    main()
