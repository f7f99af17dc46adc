"""The MAP and the posterior beside least squares and its bootstraps."""

from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np
import pandas as pd
from pydantic import Field

from bayes_epi.analyse.identifiability import ridges
from bayes_epi.analyse.verdicts import VERDICTS, verdict_table
from bayes_epi.errors import InputError
from bayes_epi.infer.point_estimates import fitted_series
from bayes_epi.infer.point_estimates.bootstrap import bootstrap, schemes_for
from bayes_epi.infer.point_estimates.bounded_parameters import BoundedParameters
from bayes_epi.infer.point_estimates.least_squares import LeastSquares, Loss
from bayes_epi.infer.point_estimates.multi_start import best_with_spread, spread_starts
from bayes_epi.infer.point_estimates.other_modes import OtherMode, better_mode
from bayes_epi.infer.point_estimates.profile_likelihood import profile_likelihoods
from bayes_epi.infer.point_estimates.solution import Solved
from bayes_epi.infer.point_estimates.weighted_at_map import at_map
from bayes_epi.infer.results.inference_data import sampled_prior
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.notes import note
from bayes_epi.parallel import one_blas_thread
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array
from bayes_epi.toml_file import Table


class Method(Table):
    """The settings of least squares. Only a study file can go beyond `loss` and `bootstraps`."""

    loss: Loss = "weighted-sse"
    bootstraps: int = Field(default=100, ge=2)
    series: Literal["reports", "totals"] | dict[str, fitted_series.Prepared] = "reports"
    as_fractions: bool = False
    hold_unidentified: bool = True
    starts: int = Field(default=8, ge=1)


@dataclass(frozen=True, eq=False)
class Comparison:
    """The posterior beside least squares. `compare` makes one.

    Attributes:
        table: A row for each parameter, derived rate and wave, in its own unit. It has the `map`
            and `least_squares` estimates, the 95% intervals of the posterior and the bootstraps,
            the `contraction` from prior to posterior, and a `verdict`.
        curves: The columns `stream, start, end, observed, map, least_squares, noise_sd`, in the
            units of the data.
        ridges: The pairs of parameters that trade off, in the columns
            `parameter, wave, other, other_wave, correlation`.
        profiles: The profile likelihoods, in the columns `parameter, wave, value, log_likelihood`.
        loss: The name of the loss.
        loss_at_map: Its value at the MAP.
        loss_at_least_squares: Its least value.

    Example:
        print(be.compare(fit, bootstraps=20).ridges)
    """

    table: pd.DataFrame
    curves: pd.DataFrame
    ridges: pd.DataFrame
    profiles: pd.DataFrame
    loss: str
    loss_at_map: float
    loss_at_least_squares: float
    _solved: Solved = field(repr=False)
    _warning: str = field(repr=False)

    def summary(self) -> list[str]:
        """Say whether the two fits agree.

        Returns:
            One sentence on their curves, and one on their estimates. A warning follows if
            independent starts found a better mode than the sampler's.

        Example:
            print(*comparison.summary())  # `comparison` is from `compare`
        """
        gaps = (self.curves["map"] - self.curves.least_squares).abs()
        if self.curves.noise_sd.notna().all():
            near, within = gaps < self.curves.noise_sd, "one sd of the noise"
        else:
            near, within = gaps <= 0.05 * self.curves["map"].abs(), "5%"
        own = self._fitted_rows()
        counts = own.verdict.value_counts()
        listed = ", ".join(f"{counts[name]} {name}" for name in VERDICTS if name in counts)
        coarse = " The MAP and least squares take each change as one short step, and miss the rest."
        return [
            f"The least-squares curve is within {within} of the MAP's curve at "
            f"{near.sum()} of {len(gaps)} points.",
            f"Of {len(own)} estimates: {listed}." + coarse * ("fewer steps" in counts),
            *filter(None, [self._warning]),
        ]

    def _fitted_rows(self) -> pd.DataFrame:
        """Return the table without the derived quantities, which repeat their parameters."""
        return self.table[self.table.parameter.isin(self._solved.objective.bounded.places)]

    def __repr__(self) -> str:
        return "\n".join([*self.summary(), self.table.to_string(index=False, max_rows=40)])

    def _repr_html_(self) -> str:
        return f"<p>{' '.join(self.summary())}</p>{self.table.to_html(index=False, max_rows=40)}"


@one_blas_thread
def compare_by(posterior: Posterior, method: Method, seed: int | None) -> Comparison:
    problem, rng = posterior.problem, posterior.generator(seed)
    start = at_map(posterior)
    posterior.warn_of("comparison")
    note(f"Comparing with least squares and {method.bootstraps} refits of each bootstrap.")
    bounded, peak, noises = start.objective.bounded, start.point, start.noises
    draws = bounded.pack(posterior.values)
    profiles = profile_likelihoods(start.objective, peak, draws, noises, start.unidentified)

    objective = objective_of(problem, bounded, method, start.noise_sd)
    held = start.unidentified & method.hold_unidentified
    objective.moving = ~held
    (apart,) = rng.spawn(1)
    near = np.where(held, peak, [peak, *rng.choice(draws, method.starts - 1)])
    spread = np.where(held, peak, spread_starts(objective, method.starts, apart))
    best = best_with_spread(objective, near, spread)
    if warning := _warning_of(better_mode(posterior, start.values, apart)):
        note(warning)
    curve = objective.curves(best.point)[0]
    if method.series == "reports":
        noises = {
            name: replace(each, mean=curve[objective.slices[name]]) for name, each in noises.items()
        }
    samples: dict[str, Array] = {
        scheme: bootstrap(objective, best.point, scheme, noises, method.bootstraps, rng)
        for scheme in schemes_for(problem)
    }
    solved = Solved(objective, best.point, samples | {"posterior": draws})
    penalty = bounded.prior_penalty(start.values)
    with_priors = objective.penalised(penalty, best.point).solve(best.point, patience=100).point
    curves = objective.target.table(problem).assign(
        map=objective.curves(peak)[0],
        least_squares=curve,
        noise_sd=start.noise_sd if method.series == "reports" else np.nan,
    )
    prior = bounded.pack(sampled_prior(posterior)[0])
    table = verdict_table(solved, peak, with_priors, prior, start.unidentified, held)
    losses = objective.value(peak), best.loss
    pairs = ridges(bounded, draws)
    return Comparison(table, curves, pairs, profiles, method.loss, *losses, solved, warning)


def _warning_of(mode: OtherMode | None) -> str:
    if mode is None:
        return ""
    values = ", ".join(f"{name} = {value:.3g}" for name, value in mode.beyond_draws.items())
    return (
        f"Warning: independent starts found a better mode than the sampler's, at {values}. Its "
        f"log posterior density is higher by {mode.gain:.1f}, and no draw is near it. Do not rely "
        f"on this fit. Use {Setting('priors')} to rule out one of the modes, and fit again."
    )


def objective_of(
    problem: Problem, bounded: BoundedParameters, method: Method, noise_sd: Array
) -> LeastSquares:
    if method.loss == "weighted-sse" and method.series != "reports":
        raise InputError("Only reports have a noise to weigh them by. Name another `loss`.")
    if isinstance(method.series, dict):
        series = fitted_series.prepared(problem, method.series)
    elif method.series == "totals":
        series = fitted_series.totals(problem)
    else:
        series = fitted_series.reports(problem)
    scale = noise_sd if method.loss == "weighted-sse" else problem.population**method.as_fractions
    return LeastSquares(problem, bounded, series, method.loss, scale)
