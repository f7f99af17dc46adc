"""The MAP and the posterior beside least squares and its bootstraps."""

from dataclasses import dataclass
from typing import Any, get_args

import numpy as np
import pandas as pd

from bayes_epi.errors import whole_number
from bayes_epi.infer import noise
from bayes_epi.infer.bootstrap import Scheme, bootstrap, schemes_for
from bayes_epi.infer.box import Box
from bayes_epi.infer.fit import Fit, posterior_of
from bayes_epi.infer.identification import unidentified
from bayes_epi.infer.least_squares import Loss, Objective, check_loss
from bayes_epi.infer.map_estimate import map_estimate
from bayes_epi.notes import note
from bayes_epi.parallel import one_blas_thread
from bayes_epi.simulate.kernel import Array

VERDICTS = {
    "agree": "least squares lies inside the posterior's 95% interval",
    "prior-driven": "least squares lies outside it, and moves inside once it is given the priors",
    "loss differs": "least squares stays outside even with the priors: its loss weighs the data "
    "differently from the likelihood",
    "not identified": "the data say less than the prior, so least squares keeps the MAP's value",
    "at a bound": "least squares ran to the end of the allowed range",
}
_STARTS = 8


@dataclass(frozen=True, eq=False)
class Comparison:
    """Made by `compare`."""

    table: pd.DataFrame
    """A row for each parameter and wave: estimates, 95% intervals and a verdict."""
    curves: pd.DataFrame
    """Columns `stream, start, end, observed, map, least_squares, noise_sd`."""
    loss: str
    loss_at_map: float
    loss_at_least_squares: float

    def summary(self) -> list[str]:
        """Sentences on whether the two fits agree."""
        gaps = ((self.curves["map"] - self.curves.least_squares) / self.curves.noise_sd).abs()
        counts = self.table.verdict.value_counts()
        listed = ", ".join(f"{counts[name]} {name}" for name in VERDICTS if name in counts)
        return [
            f"The least-squares curve is within one sd of the noise of the MAP's curve at "
            f"{(gaps < 1).sum()} of {len(gaps)} reports.",
            f"Of {len(self.table)} estimates: {listed}.",
        ]

    def __repr__(self) -> str:
        return "\n".join([*self.summary(), self.table.to_string(index=False, max_rows=40)])

    def _repr_html_(self) -> str:
        return f"<p>{' '.join(self.summary())}</p>{self.table.to_html(index=False, max_rows=40)}"


@one_blas_thread
def compare(
    fit: Fit, *, loss: Loss = "weighted-sse", bootstraps: int = 100, seed: int | None = None
) -> Comparison:
    """Check a fit against least squares on the same reports and segmentation.

    Args:
        loss: `"weighted-sse"` divides each residual by the noise's sd at the MAP. The others are
            `"sse"`, `"mean-scaled-sse"` and `"relative-norm"`.
        bootstraps: Refits for each of the multinomial, parametric and moving-block bootstraps.
        seed: By default, that of the fit.
    """
    posterior = posterior_of(fit)
    check_loss(loss)
    whole_number(bootstraps, "bootstraps", least=2)
    rng = np.random.default_rng(
        whole_number(posterior.seed if seed is None else seed, "seed", least=0)
    )
    problem, box = posterior.problem, Box(posterior.problem.model, posterior.best.windows)
    note(f"Comparing with least squares and {bootstraps} refits of each bootstrap.")

    mode = map_estimate(posterior)
    at_mode = problem.predict(problem.draws(mode))
    spreads = {name: spread[0] for name, (_, spread) in at_mode.items()}
    sds = {
        name: noise.standard_deviation(problem.model.streams[name].noise, mean[0], spread[0])
        for name, (mean, spread) in at_mode.items()
    }
    objective = Objective(problem, box, loss, sds)
    draws, peak = box.pack(posterior.best.values(problem)), box.pack(mode)
    noise_sd = np.concatenate(list(sds.values()))
    held = unidentified(box, objective.slopes(peak) / noise_sd[:, None])
    objective.moving = ~held
    best = objective.best_of([peak, *np.where(held, peak, rng.choice(draws, _STARTS - 1))])
    refits: dict[str, Array] = {
        scheme: bootstrap(objective, best.point, scheme, spreads, bootstraps, rng)
        for scheme in schemes_for(objective)
    }
    with_priors = objective.solve(best.point, penalty=box.prior_penalty(mode)).point

    names, waves = zip(*box.entries, strict=True)
    table = {"parameter": names, "wave": pd.array(waves, "Int64")}
    table |= {"map": box.natural(peak), "least_squares": box.natural(best.point)}
    for name in (*get_args(Scheme), "posterior"):
        points = {**refits, "posterior": draws}.get(name, np.full((1, len(peak)), np.nan))
        ends = np.where(held & (name != "posterior"), np.nan, box.natural(_interval(points)))
        table[f"{name}_q2.5"], table[f"{name}_q97.5"] = ends
    table["verdict"] = _verdicts(box, best.point, with_priors, draws, held)
    curves = problem.data.table().query("start != ''").rename(columns={"value": "observed"})
    return Comparison(
        pd.DataFrame(table),
        curves.reset_index(drop=True).assign(
            map=objective.curves(peak)[0],
            least_squares=objective.curves(best.point)[0],
            noise_sd=noise_sd,
        ),
        loss,
        objective.value(peak),
        best.loss,
    )


def _interval(points: Array) -> Array:
    return np.quantile(points, [0.025, 0.975], axis=0)


def _verdicts(box: Box, best: Array, with_priors: Array, draws: Array, held: Any) -> list[str]:
    low, high = _interval(draws)
    tests = {
        "not identified": held,
        "at a bound": box.at_bound(best),
        "agree": (low <= best) & (best <= high),
        "prior-driven": (low <= with_priors) & (with_priors <= high),
    }
    return np.select(list(tests.values()), list(tests), "loss differs").tolist()
