"""`point_fit`: from a model and data to the best values, with no sampling."""

from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd

from bayes_epi.api.keywords import keywords_after_data
from bayes_epi.errors import InputError
from bayes_epi.infer.point_estimates.standalone import Estimate, estimate
from bayes_epi.infer.select_change_points import find_start
from bayes_epi.infer.specification.change_point_options import interpret
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.derived import with_derived
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY
from bayes_epi.infer.specification.prepare import prepare
from bayes_epi.infer.specification.solver_step import stable_start
from bayes_epi.model.load import Given
from bayes_epi.notes import note
from bayes_epi.observe.observations import Observations
from bayes_epi.options.point_fitting import PointFitOptions
from bayes_epi.parallel import one_blas_thread
from bayes_epi.remedies import Setting

_LOSS_NAMES = {"likelihood": "negative log-likelihood", "map": "negative log posterior density"}


@dataclass(frozen=True, eq=False)
class PointFit:
    """The values that minimise a loss. `point_fit` makes one.

    Attributes:
        table: The columns `parameter, wave, estimate`, for each parameter and derived rate in its
            own unit. Each bootstrap adds a 95% interval, such as `parametric_q2.5` and
            `parametric_q97.5`.
        loss: The least value of the loss. For `"likelihood"` it is the negative log-likelihood,
            with its constants.
        reached: How many of the starts reached that value.

    Example:
        print(be.point_fit("seird", data, change_points=2, starts=16).table)
    """

    table: pd.DataFrame
    loss: float
    reached: int
    _loss_name: str = field(repr=False)
    _estimate: Estimate = field(repr=False)

    def fitted(self) -> pd.DataFrame:
        """Set each fitted report beside the model's value for it.

        Returns:
            The columns `stream, start, end, observed, value`, in the units of the data.

        Example:
            print(best.fitted())  # `best` is from `point_fit`
        """
        optima = self._estimate.optima
        table = optima.objective.target.table(optima.objective.problem)
        return table.assign(value=optima.objective.curves(optima.points[0])[0])

    def summary(self) -> list[str]:
        """Say how the search went.

        Returns:
            Sentences on the loss, the starts and any changes, and then the warnings.

        Example:
            print(*best.summary())
        """
        optima = self._estimate.optima
        objective, name = optima.objective, _LOSS_NAMES.get(self._loss_name, self._loss_name)
        told = [
            f"The least {name} is {self.loss:.7g}, which {self.reached} of {len(optima.losses)} "
            "starts reached."
        ]
        if len(days := objective.bounded.unpack(optima.points[0])[CHANGE_DAY]):
            told.append(f"The rates change at {', '.join(map(objective.problem.label, days))}.")
        return told + [f"Warning: {each}" for each in _warnings(self._estimate)]

    def __repr__(self) -> str:
        return "\n".join([*self.summary(), self.table.to_string(index=False)])

    def _repr_html_(self) -> str:
        return f"<p>{' '.join(self.summary())}</p>{self.table.to_html(index=False)}"


@keywords_after_data(PointFitOptions)
@one_blas_thread
def point_fit(model: Given, data: Observations | None = None, **given: Any) -> PointFit:
    """Fit a model by least squares, maximum likelihood or the MAP, from many starts.

    Nothing is sampled. The starts are spread over each parameter's bounds, or over its prior's
    range where a bound is infinite. The summary and its warnings go to standard error.

    Args:
        model: A name in the catalogue, the path of a model file, or a `Model`.
        data: The counts, from `read` or `dataset`, with their population.

    Returns:
        A `PointFit`.

    Raises:
        InputError: The model, the data or an option cannot be used. The message gives the remedy.

    Example:
        best = be.point_fit("seird", data, loss="likelihood", change_points=2, starts=16)
        print(best.loss, best.table)
    """
    options = PointFitOptions(**given)
    rng, shaping = np.random.default_rng(options.seed), options.for_fit()
    problem = prepare(model, data, shaping).problem
    wanted, guess = interpret(options.change_points, problem), None
    if isinstance(wanted, Windows) or wanted == 0:
        problem = stable_start(problem)
        windows = wanted if isinstance(wanted, Windows) else Windows(np.empty(0), np.empty(0))
    elif wanted == "walk":
        raise InputError(
            "A random walk can follow any data, so it has no point fit. Choose a model with "
            f"waves, and give {Setting('change_points')} as auto, a number or dates."
        )
    else:
        problem, found = find_start(problem, shaping, rng)
        windows, guess = found.windows, found.values
    best = estimate(problem, windows, guess, options, rng)
    loss = float(best.optima.losses[0])
    result = PointFit(_table(best), loss, best.optima.reached, options.loss, best)
    for sentence in result.summary():
        note(sentence)
    return result


def _table(best: Estimate) -> pd.DataFrame:
    objective = best.optima.objective
    bounded = objective.bounded
    is_shown = bounded.shapes_curve | objective.moving  # least squares estimates no noise
    values = bounded.unpack(np.vstack([best.optima.points[:1], *best.samples.values()]))
    shown = {name: values[name] for name, at in bounded.places.items() if is_shown[at].all()}
    values = with_derived(objective.problem, shown)
    rows = [
        (name, wave)
        for name, array in values.items()
        for wave in (range(1, array.shape[1] + 1) if array.ndim == 2 else [None])
    ]
    table = pd.DataFrame(rows, columns=["parameter", "wave"]).astype({"wave": "Int64"})
    table["estimate"], *refits = np.column_stack(list(values.values()))
    for index, (scheme, points) in enumerate(best.samples.items()):
        own = refits[index * len(points) :][: len(points)]
        table[f"{scheme}_q2.5"], table[f"{scheme}_q97.5"] = np.quantile(own, [0.025, 0.975], axis=0)
    return table


def _warnings(best: Estimate) -> list[str]:
    optima, found = best.optima, []
    bounded = optima.objective.bounded
    if optima.reached == 1:
        found.append(
            f"only one start reached it, so there may be a better fit. Raise {Setting('starts')}."
        )
    if names := bounded.names(bounded.at_bound(optima.points[0]) & optima.objective.moving):
        found.append(
            f"these are at a bound: {', '.join(names)}. Widen their ranges if those are not real "
            f"limits, or hold them with {Setting('fix')}."
        )
    if names := bounded.names(best.unidentified):
        found.append(
            f"the data do not determine {', '.join(names)}. Other values fit about as well, and "
            f"move the other estimates with them. Hold them with {Setting('fix')}, or pass "
            f"{Setting('loss', 'map')}."
        )
    if not optima.is_resolved:
        found.append(
            "the best rates are too fast for the solver's shortest step, so the loss is not exact. "
            "Lower the upper bounds of the rates."
        )
    return found
