"""The search for the posterior's mode, over the number and dates of changes."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.infer.initialise.optimisers import optimisers_for
from bayes_epi.infer.initialise.piecewise_linear import straight_line_breaks
from bayes_epi.infer.logdensity.log_density import density_of
from bayes_epi.infer.numerics.mode_finding import Mode, find_mode
from bayes_epi.infer.specification.change_point_prior import ChangePointPrior
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.parameter_vector import CHANGE_DAY, Values
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.notes import note
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array

_SWEEPS = 4
_FIRST_GUESSES = 64
_WORTHWHILE = 0.2


@dataclass(frozen=True)
class Candidate:
    windows: Windows
    mode: Mode
    values: Values
    score: float
    """The log posterior probability of this segmentation, up to a constant."""

    @property
    def days(self) -> Array:
        return self.values[CHANGE_DAY]


class Search:
    def __init__(self, problem: Problem, rng: np.random.Generator) -> None:
        self.problem = problem
        self.rng = rng
        self._optimisers = optimisers_for(problem.model)
        self.prior = ChangePointPrior.of(problem)
        self.first, self.last = self.prior.first, self.prior.last
        self.most = int((self.last - self.first) / problem.transition)

    def starts(self, count: int) -> list[Values]:
        """Return starting values with varied numbers of changes, for reversible-jump chains.

        Most have too many, as a chain sheds changes more easily than it finds them.
        """
        guesses, likeliest = self._guesses()
        shares = (np.arange(count) + self.rng.random(count)) / count
        sizes = np.round(likeliest + (shares - 0.15) * max(0.7 * likeliest, 3)).astype(int)
        return self._of_sizes(guesses, sizes)

    def consecutive_starts(self, count: int) -> list[Values]:
        """Return starting values with consecutive numbers of changes, around the likeliest."""
        guesses, likeliest = self._guesses()
        return self._of_sizes(guesses, max(likeliest - count // 2, 0) + np.arange(count))

    def _guesses(self) -> tuple[Sequence[Array], int]:
        """Return guesses at the dates of 0, 1, ... changes, and the number with the best BIC."""
        days, bics = zip(*straight_line_breaks(self.problem, self.most), strict=True)
        return days, int(np.argmin(bics))

    def _of_sizes(self, guesses: Sequence[Array], sizes: Array) -> list[Values]:
        sizes = np.clip(sizes, 0, len(guesses) - 1)
        found = {size: self._from_spaced(guesses[size]) for size in np.unique(sizes)}
        best = self._likeliest(list(found.values()))
        return [(found[n] if np.isfinite(found[n].score) else best).values for n in sizes]

    def with_likeliest_count(self) -> Candidate:
        """Return the fit whose number of changes has the best Laplace evidence.

        The search starts from the number of straight lines that fit the log counts best.
        """
        guesses, count = self._guesses()
        scores = {count: self._from_guess(guesses[count])}
        while True:
            count = max(scores, key=lambda size: scores[size].score)
            near = {*range(max(count - 2, 0), min(count + 3, len(guesses)))} - scores.keys()
            if not near:
                return self._improve(self._likeliest([scores[count]]))
            scores |= {size: self._from_guess(guesses[size]) for size in sorted(near)}

    def with_walk(self) -> Candidate:
        windows = Windows(self.problem.variation.knots, self.problem.variation.knots)
        # After weeks of zeros, the rise can throw the optimiser out of range. A longer first
        # stretch, fitted with one rate, takes that rise in.
        for opening in (self._optimisers.stride, 8, 12, 20):
            found = self.settle(self._grow(windows.low, windows, opening), windows)
            if np.isfinite(found.score):
                break
        return self._likeliest([found])

    def _from_spaced(self, days: Array) -> Candidate:
        """Fit from these dates, once they are within the prior's range and its least gap apart."""
        days = self.prior.spaced(days)
        windows = self.prior.windows(days)
        return self.settle(self._grow(days, windows), windows, rounds=3)

    def with_count(self, count: int) -> Candidate:
        if count > self.most:
            raise InputError(
                f"{count} change-points do not fit in {self.problem.days} days when each takes "
                f"{self.problem.transition:g}. Ask for at most {self.most}, or shorten "
                f"{Setting('transition')}."
            )
        guesses = [np.linspace(self.first, self.last, count + 2)[1:-1]]
        if count == 1:  # cheap enough to try all along the period
            guesses = list(np.linspace(self.first, self.last, 9)[1:-1, None])
        guesses += [days for days, _ in straight_line_breaks(self.problem, count)[count:] if count]
        return self._improve(self._likeliest([self._from_guess(days) for days in guesses]))

    def with_no_change(self, start: Values | None = None) -> Candidate:
        """Return the mode with one wave. Its score is not finite if none was found."""
        windows = self.prior.windows(np.empty(0))
        return self.settle(start or self._first_wave(self.problem, windows), windows, rounds=4)

    def with_dates(self, windows: Windows) -> Candidate:
        assert windows.centre is not None
        return self._likeliest([self.settle(self._grow(windows.centre, windows), windows)])

    def _likeliest(self, candidates: list[Candidate]) -> Candidate:
        best = max(candidates, key=lambda each: each.score)
        if not np.isfinite(best.score):
            raise InputError(
                f"No values were found at which {self.problem.model.name} gives finite counts for "
                "these data. Check that the initial state fits within the population, and that "
                "the priors and fixed values are per day; `simulate` shows the curve."
            )
        return best

    def _from_guess(self, days: Array) -> Candidate:
        days = self.prior.clipped(days)
        return self._polish(self._grow(days, self.prior.windows(days)))

    def _grow(self, days: Array, windows: Windows, opening: int = 1) -> Values:
        """Fit one more wave at a time: a wrong early rate would spoil every later count."""
        model = self.problem.model
        ends = [*days, self.problem.days]
        optimise, stride = self._optimisers.interim, self._optimisers.stride
        values = self._first_wave(
            self.problem.until(ends[min(opening - 1, len(days))]), windows[:0]
        )
        for count in range(1, len(days) + 1):
            for name in model.free_varying:
                values[name] = np.append(values[name], values[name][-1])
            values[CHANGE_DAY] = np.append(values[CHANGE_DAY], days[count - 1])
            if (len(days) - count) % stride or count < min(opening - stride, len(days)):
                continue
            density = density_of(self.problem.until(ends[count]), windows[:count])
            mode = optimise(density, density.vector.pack(values), rounds=4, tolerance=0.5)
            values = density.vector.unpack(mode.unconstrained)
        return values

    def _first_wave(self, problem: Problem, windows: Windows) -> Values:
        density = density_of(problem, windows)
        values: Values = {CHANGE_DAY: np.empty((_FIRST_GUESSES, 0))}
        for each in problem.model.free:
            prior = each.first_wave_prior or each.prior
            assert prior is not None
            drawn = prior.quantile(self.rng.uniform(0.01, 0.99, _FIRST_GUESSES - 1))
            values[each.name] = np.append(each.value, drawn).reshape(-1, *(1,) * each.by_wave)
        starts = density.vector.pack(values)
        heights = np.nan_to_num([density(start)[0] for start in starts], nan=-np.inf)
        chosen = dict.fromkeys([0, *np.argsort(-heights)[:3]])
        modes = [find_mode(density, starts[index], tolerance=0.1) for index in chosen]
        return density.vector.unpack(max(modes, key=lambda mode: mode.value).unconstrained)

    def settle(self, values: Values, windows: Windows, rounds: int = 12) -> Candidate:
        density = density_of(self.problem, windows)
        optimise = self._optimisers.final
        mode = optimise(density, density.vector.pack(values), rounds=rounds, tolerance=0.02)
        # Swap the windows' uniform densities for a Poisson process over the whole period.
        prior = self.problem.variation.log_mass(windows)
        return Candidate(
            windows, mode, density.vector.unpack(mode.unconstrained), mode.log_evidence + prior
        )

    def _polish(self, values: Values) -> Candidate:
        """Optimise, and move the windows until the dates rest near their middles."""
        for _ in range(5):
            before = values[CHANGE_DAY]
            candidate = self.settle(values, self.prior.windows(before), rounds=6)
            values, widths = candidate.values, candidate.windows.high - candidate.windows.low
            moved = np.abs(candidate.days - before) > 0.1 * widths
            if not moved.any():
                break
        return candidate

    def _improve(self, best: Candidate) -> Candidate:
        for _ in range(_SWEEPS if len(best.days) else 0):
            note(f"Searching for the dates of {len(best.days)} change(s).")
            before, best = best, self._relocate(best)
            if best is before:
                break
        return best

    def _relocate(self, best: Candidate) -> Candidate:
        """Try moving the least useful change to where one is most useful."""
        splits = [v for wave in range(len(best.days) + 1) for v in self._splits(best, wave)]
        if not splits:
            return best
        larger = max(map(self._polish, splits), key=lambda each: each.score)
        merges = [v for wave in range(len(larger.days)) for v in self._merges(larger, wave)]
        moved = max(map(self._polish, merges), key=lambda each: each.score)
        return moved if moved.score > best.score + _WORTHWHILE else best

    def _splits(self, candidate: Candidate, wave: int) -> Iterator[Values]:
        start, end = np.concatenate([[self.first], candidate.days, [self.last]])[wave : wave + 2]
        pieces = int((end - start) / self.problem.transition)
        for day in np.linspace(start, end, min(2 + pieces // 4, 4) + 1)[1:-1] if pieces else []:
            values = {**candidate.values, CHANGE_DAY: np.insert(candidate.days, wave, day)}
            for name in self.problem.model.free_varying:
                values[name] = np.insert(values[name], wave, values[name][wave])
            yield values

    def _merges(self, candidate: Candidate, change: int) -> Iterator[Values]:
        if change < len(candidate.days):
            lengths = np.diff([0, *candidate.days, self.problem.days])[change : change + 2]
            values = {**candidate.values, CHANGE_DAY: np.delete(candidate.days, change)}
            for name in self.problem.model.free_varying:
                merged = np.average(values[name][change : change + 2], weights=lengths)
                values[name] = np.delete(values[name], change)
                values[name][change] = merged
            yield values
