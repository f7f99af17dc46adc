"""Verdicts on the agreement between least-squares estimates and the posterior."""

from typing import Any, get_args

import numpy as np
import pandas as pd

from bayes_epi.analyse.identifiability import contraction
from bayes_epi.infer.point_estimates.bootstrap import Scheme
from bayes_epi.infer.point_estimates.solution import Solved
from bayes_epi.infer.specification.derived import with_derived
from bayes_epi.model.expression import names_in
from bayes_epi.simulate.kernel import Array

VERDICTS = {
    "agree": "least squares lies inside the posterior's 95% interval",
    "fewer steps": "least squares and the MAP both lie outside it. They have one step for each "
    "listed change, so they cannot follow a slow trend as the posterior does",
    "prior-driven": "least squares lies outside that interval, and moves inside once it is given "
    "the priors",
    "loss differs": "least squares stays outside even with the priors: its loss weighs the data "
    "differently from the likelihood",
    "not identified": "the data say less than the prior, so the posterior rests on the "
    "prior. Unless a study says otherwise, least squares holds it at the MAP",
    "at a bound": "least squares ran to the end of the allowed range",
}


def verdict_table(
    solved: Solved, peak: Array, with_priors: Array, prior: Array, unidentified: Any, held: Any
) -> pd.DataFrame:
    """Tabulate each parameter's estimates and intervals, with a verdict on whether they agree.

    `prior` holds draws from the prior. `unidentified` and `held` are masks over the coordinates. A
    derived quantity is marked if all of its parameters are.
    """
    problem, bounded = solved.objective.problem, solved.objective.bounded
    rows: list[tuple[str, int | None]] = []

    def natural(points: Array) -> Array:
        """Return each table row's value at each point, in its own unit: (points, rows)."""
        values = with_derived(problem, bounded.unpack(np.atleast_2d(points)))
        rows[:] = [
            (name, wave)
            for name, array in values.items()
            for wave in (range(1, array.shape[1] + 1) if array.ndim == 2 else [None])
        ]
        return np.column_stack(list(values.values()))

    def marked(mask: Any) -> Any:
        marks = dict(zip(bounded.entries, mask, strict=True))

        def mark(name: str, wave: int | None) -> bool:
            if (name, wave) in marks or name not in problem.model.derived:
                return marks.get((name, wave), False)
            uses = names_in(problem.model.derived[name].formula)
            return all(on for (each, w), on in marks.items() if each in uses and w in (wave, None))

        return np.array([mark(*row) for row in rows])

    mode, best, penalised = natural(np.array([peak, solved.point, with_priors]))
    names, waves = zip(*rows, strict=True)
    table = {
        "parameter": names,
        "wave": pd.array(waves, "Int64"),
        "map": mode,
        "least_squares": best,
    }
    for name in (*get_args(Scheme), "posterior"):
        ends = np.full((2, len(mode)), np.nan)
        if name in solved.samples:
            ends = np.quantile(natural(solved.samples[name]), [0.025, 0.975], axis=0)
        if name != "posterior":
            ends[:, marked(held)] = np.nan
        table[f"{name}_q2.5"], table[f"{name}_q97.5"] = ends
    low, high = ends
    table["contraction"] = contraction(natural(prior), natural(solved.samples["posterior"]), names)
    tests = {
        "not identified": marked(unidentified),
        "at a bound": marked(bounded.at_bound(solved.point) & ~held),
        "agree": (low <= best) & (best <= high),
        "fewer steps": ((mode < low) | (high < mode)) & bool(problem.model.file.change_rate),
        "prior-driven": (low <= penalised) & (penalised <= high),
    }
    return pd.DataFrame(
        table | {"verdict": np.select(list(tests.values()), list(tests), "loss differs")}
    )
