"""The particle filter's estimate of a stochastic model's likelihood."""

from dataclasses import dataclass
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np
import sympy as sp
from numba import njit

from bayes_epi.functions import Step
from bayes_epi.infer.pmcmc import particle_filter as pf
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import TIME, WEEKDAY, Model, Signal
from bayes_epi.model.expression import symbol
from bayes_epi.parallel import cores, in_parallel
from bayes_epi.simulate.borrowed import borrowed
from bayes_epi.simulate.cache import EntryPoint
from bayes_epi.simulate.kernel import Array, Draws
from bayes_epi.simulate.markov.formulas import Formulas
from bayes_epi.simulate.markov.paths import of_a_day
from bayes_epi.simulate.markov.process import DAY, SOURCES, process_of, random_keys
from bayes_epi.simulate.markov.vectors import LANES

_VALUE, _SCALE, _COLUMN = (sp.Symbol(f"report.{name}") for name in ("value", "scale", "column"))


class Estimates(NamedTuple):
    """The filter's results, with a row for each run."""

    log_likelihoods: Array
    faults: Array
    keys: Array
    """(runs, days): the keys to the random numbers of one path."""
    survivors: Array
    """(runs, days): the effective number of particles. NaN after a day with none."""


@dataclass(frozen=True, eq=False)
class Likelihood:
    problem: Problem
    particles: int
    """A multiple of LANES."""
    substeps: int

    @property
    def filter(self) -> pf.Filter:
        tables = process_of(self.problem.model).tables(self.substeps)
        return pf.Filter(tables, _reports(self.problem), self.particles // LANES)

    @property
    def work(self) -> float:
        """The rough cost of one run of the filter, in units of one random count drawn."""
        process, reports, _ = self.filter
        lags = 0.02 * (reports.rows - len(process.is_whole))
        turns = len(process.turns) / max(process.step_days, 1)
        return self.particles * (self.problem.days * (turns + lags + 0.3) + len(reports.values))

    def estimate(self, draws: Draws, rng: np.random.Generator) -> Estimates:
        """Run the filter once at each of the draws."""
        own, rates, seeds = self.filter, self.problem.rates(draws), random_keys((len(draws),), rng)

        def run(rows: Array) -> tuple[Array, ...]:
            return tuple(_ESTIMATE(own, draws.constants[rows], rates[rows], seeds[rows]))

        parts = in_parallel(run, np.array_split(np.arange(len(draws)), min(cores(), len(draws))))
        return Estimates(*map(np.concatenate, zip(*parts, strict=True)))


@njit(error_model="numpy")
def _estimate(given: Any, constants: Array, rates: Array, seeds: Array) -> Any:
    own, (count, days, _) = borrowed(given), rates.shape
    logs, faults = np.empty(count), np.empty(count, np.int64)
    keys, survivors = np.zeros((count, days), np.uint64), np.full((count, days), np.nan)
    for run in range(count):
        logs[run], faults[run] = pf.estimate(
            own, constants[run], rates[run], seeds[run], keys[run], survivors[run]
        )
    return logs, faults, keys, survivors


_ESTIMATE = EntryPoint(
    _estimate,
    "infer/pmcmc/particle_filter",
    *SOURCES,
    told="Compiling the particle filter. This is needed once.",
)


@lru_cache(maxsize=4)
def _reports(problem: Problem) -> pf.Reports:
    model, operator = problem.model, problem.operator
    process, (formulas, numbers) = process_of(model), _formulas(model)
    shape = problem.days, len(model.streams)
    roles, closing, values = np.full(shape, pf.UNSEEN), np.full(shape, -1), list[Any]()
    rows, histories = len(process.rows) + len(model.streams), []
    for index, (name, stream) in enumerate(model.streams.items()):
        part, observed = operator.means[name], problem.data.streams[name].value
        (column,) = operator.columns[name].values() or [0 * observed]
        reports = zip(operator.intervals[part], observed, operator.scale[part], column, strict=True)
        for (_, start, stop), *report in reports:
            assert np.all(roles[start:stop, index] == pf.UNSEEN), "reports overlap"
            roles[start:stop, index], roles[start, index] = pf.CONTINUES, pf.OPENS
            closing[stop - 1, index] = len(values)
            values.append(report)
        histories.append(-1 if stream.signal.delay is None else rows)
        rows += 0 if stream.signal.delay is None else problem.days
    return pf.Reports(
        formulas.address,
        formulas.size,
        process.formulas.size,
        rows,
        np.column_stack([numbers, histories]),
        np.array([float(stream.signal.delay_spread) for stream in model.streams.values()]),
        roles,
        closing,
        np.array(values, float),
    )


@lru_cache(maxsize=8)
def _formulas(model: Model) -> tuple[Formulas, Array]:
    """Compile one set of formulas for the signals, and one for each stream's noise.

    Return them with their indices, in a row for each stream.
    """
    process, signals, noises, numbers = process_of(model), list[sp.Expr](), [], []
    sums = [sp.Symbol(f"{name}.sum") for name in model.streams]
    for stream, total in zip(model.streams.values(), sums, strict=True):
        own = []
        for part in (of_a_day(stream.signal), _factor(stream.signal), stream.signal.delay):
            signals += [] if part is None else [part]
            own.append(-1 if part is None else len(signals))
        numbers.append(own)
        spread = symbol(stream.spread) if stream.spread else 1.0
        columns = dict.fromkeys(stream.noise.column_roles, _COLUMN)
        noises.append(
            [stream.noise(total * _SCALE, spread, columns).log_probability_formula(_VALUE)]
        )
    stored = range(len(process.scalars), process.formulas.size)
    scalars = [*process.scalars, *(sp.Symbol(f"process.{place}") for place in stored)]
    formulas = Formulas(
        [*process.rows, *sums], [*scalars, _VALUE, _SCALE, _COLUMN], [signals, *noises]
    )
    return formulas, np.column_stack([numbers, formulas.sets[1:]])


def _factor(signal: Signal) -> sp.Expr | None:
    """Return the modulation times the weekday effect on the day of report, or None if neither."""
    if signal.modulation is None and not signal.weekdays:
        return None
    weekday = sp.Mod(symbol(WEEKDAY) + DAY, 7)
    effects = [
        each * Step(0.25 - (weekday - index) ** 2) for index, each in enumerate(signal.weekdays)
    ]
    modulation = sp.S.One if signal.modulation is None else signal.modulation
    return modulation.xreplace({symbol(TIME): DAY + 1}) * (sp.Add(*effects) if effects else 1)
