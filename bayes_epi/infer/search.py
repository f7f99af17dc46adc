"""Find how many changes there were and roughly when, by Laplace evidence."""

import math
from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from bayes_epi.errors import InputError
from bayes_epi.infer.density import density_of
from bayes_epi.infer.layout import CHANGE_DAY, Values
from bayes_epi.infer.optimise import Mode, find_mode
from bayes_epi.infer.problem import Problem
from bayes_epi.infer.segmentation import straight_line_breaks
from bayes_epi.infer.windows import Windows
from bayes_epi.notes import note
from bayes_epi.simulate.kernel import Array

DAYS_PER_CHANGE = 90
_SWEEPS = 4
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
        # A change needs reports on both sides of it to be seen.
        self.first = min(problem.transition / 2, problem.days / 4)
        self.last = problem.days - self.first
        self.most = int((self.last - self.first) / problem.transition)

    def auto(self) -> Candidate:
        guesses = straight_line_breaks(self.problem, self.most)
        likeliest = int(np.argmin([bic for _, bic in guesses]))
        counts = {
            likeliest,
            math.floor(0.75 * likeliest),
            min(math.ceil(1.25 * likeliest), len(guesses) - 1),
        }
        best = self._best([self._from_guess(guesses[count][0]) for count in sorted(counts)])
        return self._improve(best, keep_count=False)

    def with_count(self, count: int) -> Candidate:
        if count > self.most:
            raise InputError(
                f"{count} change-points do not fit in {self.problem.days} days when each takes "
                f"{self.problem.transition:g}. Ask for at most {self.most}, or shorten "
                "--transition."
            )
        guesses = [np.linspace(self.first, self.last, count + 2)[1:-1]]
        if count == 1:  # cheap enough to try all along the period
            guesses = list(np.linspace(self.first, self.last, 9)[1:-1, None])
        guesses += [days for days, _ in straight_line_breaks(self.problem, count)[count:] if count]
        return self._improve(
            self._best([self._from_guess(days) for days in guesses]), keep_count=True
        )

    def with_dates(self, windows: Windows) -> Candidate:
        assert windows.centre is not None
        return self._best([self.settle(self._grow(windows.centre, windows), windows)])

    def _best(self, candidates: list[Candidate]) -> Candidate:
        best = max(candidates, key=lambda each: each.score)
        if not np.isfinite(best.score):
            raise InputError(
                f"No values were found at which {self.problem.model.name} gives finite counts for "
                "these data. Check that the initial state fits within the population, and that "
                "the priors and fixed values are per day; `bayes-epi simulate` shows the curve."
            )
        return best

    def _from_guess(self, days: Array) -> Candidate:
        days = np.clip(days, self.first + 0.1, self.last - 0.1)
        return self._polish(self._grow(days, self._windows(days)))

    def _windows(self, days: Array) -> Windows:
        return Windows.around(days, self.first, self.last, self.problem.transition)

    def _grow(self, days: Array, windows: Windows) -> Values:
        """Fit one more wave at a time: a wrong early rate would spoil every later count."""
        model = self.problem.model
        ends = [*days, self.problem.days]
        values = self._first_wave(self.problem.until(ends[0]), windows[:0])
        for count in range(1, len(days) + 1):
            for name in model.free_varying:
                values[name] = np.append(values[name], values[name][-1])
            values[CHANGE_DAY] = np.append(values[CHANGE_DAY], days[count - 1])
            density = density_of(self.problem.until(ends[count]), windows[:count])
            mode = find_mode(density, density.layout.pack(values), rounds=4, tolerance=0.5)
            values = density.layout.unpack(mode.free)
        return values

    def _first_wave(self, problem: Problem, windows: Windows) -> Values:
        density = density_of(problem, windows)
        starts = []
        for attempt in range(64):
            values: Values = {CHANGE_DAY: np.empty(0)}
            for each in problem.model.free:
                prior = each.first_wave_prior or each.prior
                assert prior is not None
                value = prior.quantile(self.rng.uniform(0.01, 0.99)) if attempt else each.value
                values[each.name] = np.full((1,) * each.by_wave, value)
            starts.append(density.layout.pack(values))
        heights = np.nan_to_num([density(start)[0] for start in starts], nan=-np.inf)
        chosen = dict.fromkeys([0, *np.argsort(-heights)[:3]])
        modes = [find_mode(density, starts[index], tolerance=0.1) for index in chosen]
        return density.layout.unpack(max(modes, key=lambda mode: mode.value).free)

    def settle(self, values: Values, windows: Windows, rounds: int = 12) -> Candidate:
        density = density_of(self.problem, windows)
        mode = find_mode(density, density.layout.pack(values), rounds=rounds, tolerance=0.02)
        # Swap the windows' uniform densities for a Poisson process over the whole period.
        prior = np.log((windows.high - windows.low) / DAYS_PER_CHANGE).sum()
        return Candidate(windows, mode, density.layout.unpack(mode.free), mode.log_evidence + prior)

    def _polish(self, values: Values, to_beat: float = -np.inf) -> Candidate:
        """Optimise, and move the windows until the dates rest near their middles."""
        for _ in range(5):
            before = values[CHANGE_DAY]
            candidate = self.settle(values, self._windows(before), rounds=6)
            values, widths = candidate.values, candidate.windows.high - candidate.windows.low
            moved = np.abs(candidate.days - before) > 0.1 * widths
            if candidate.score < to_beat - 4 or not moved.any():
                break
        return candidate

    def _improve(self, best: Candidate, *, keep_count: bool) -> Candidate:
        for _ in range(_SWEEPS):
            if keep_count and not len(best.days):
                break
            note(f"Searching for change-points: {len(best.days)} so far.")
            before = best
            best = self._relocate(best) if keep_count else self._sweep(best)
            if best is before:
                break
        return best

    def _sweep(self, best: Candidate) -> Candidate:
        """Try, in time order, to split each wave and to drop each change."""
        wave = 0
        while wave <= len(best.days):
            for values in [*self._splits(best, wave), *self._merges(best, wave)]:
                candidate = self._polish(values, to_beat=best.score)
                if candidate.score > best.score + _WORTHWHILE:
                    best = candidate
                    break
            wave += 1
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
