"""The posterior predictive check that simulated reports look like the real ones."""

from collections.abc import Iterator

import numpy as np

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.infer.initialise.mode_search import Search
from bayes_epi.infer.results.inference_data import log_likelihood
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.predictive_checks import residual_correlation
from bayes_epi.messages import number
from bayes_epi.model.timing.clock import Clock
from bayes_epi.noise.family import Noise
from bayes_epi.notes import quietly
from bayes_epi.observe.observations import Series
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array

_DRAWS = 1000
# A miss must be both beyond chance and large enough to matter.
_TAIL = 0.005
_LEAST_MISS = {"overall": 0.1, "in the highest {}": 0.2, "in the last two {}s": 0.2}
_LEAST_CORRELATION = 0.2
_LEAST_ODDS_OF_A_CHANGE = 100
_LEAST_LEFT, _FEWEST_SPARE = 0.5, 8  # of the degrees of freedom


def check_fit(posterior: Posterior) -> Verdict:
    problem, rng = posterior.problem, posterior.generator()
    misses = [
        f"{name}: {miss}."
        for name, noise in problem.predict(posterior.sample(_DRAWS, rng)).items()
        for miss in _misses(
            problem.data.streams[name], noise, noise.sample_series(rng), problem.clock
        )
    ]
    misses = misses or list(_missed_change(posterior, rng))
    if not misses and (told := " ".join(_followed_noise(posterior, rng))):
        return Verdict("warn", told)
    if not misses:
        return Verdict(
            "pass",
            f"The model follows the data's totals, peak and last {problem.clock.period}s, and the "
            "reports do not run in streaks above or below it.",
        )
    model, causes = problem.model, "Check the population, the priors and `bayes-epi check`."
    if model.walks or not model.free_varying:
        remedy = (
            f"The rates may vary in a way that the model does not allow: see {Setting('vary')}."
        )
    elif posterior.options.is_automatic:
        is_constant = "reported" in model.constants and model.parameters["reported"].prior
        testing = f", or {Setting('vary', ['reported'])} if testing changed" * bool(is_constant)
        remedy = f"Try {Setting('change_points', 'walk')}{testing}."
    else:
        remedy = f"A change may have been missed: try {Setting('change_points', 'auto')}, or walk."
    return Verdict(
        "warn", " ".join(["The model misses something in the data.", *misses, remedy, causes])
    )


def _missed_change(posterior: Posterior, rng: np.random.Generator) -> Iterator[str]:
    """Yield a sentence if the data strongly favour one more change than the fit was allowed.

    A fit with too few changes may still follow the data, by blaming immunity. With two or more
    changes, this search would be slow, and a miss shows in the residuals.
    """
    problem, count = posterior.problem, len(posterior.windows)
    was_given = not posterior.options.is_automatic
    is_plain = not (problem.model.walks or posterior.added_terms or posterior.is_stochastic)
    search = Search(problem, rng)
    if was_given and is_plain and problem.model.free_varying and count < min(2, search.most):
        with quietly():
            given, more = search.with_count(count), search.with_count(count + 1)
        if more.score - given.score > np.log(_LEAST_ODDS_OF_A_CHANGE):
            yield (
                f"The odds are over {_LEAST_ODDS_OF_A_CHANGE} to 1 for more than {count} "
                f"change(s), such as around {' and '.join(map(problem.label, more.days))}."
            )


def _followed_noise(posterior: Posterior, rng: np.random.Generator) -> Iterator[str]:
    """Yield a warning for each stream whose scatter the rates may be following.

    If noise cannot widen, rates that vary take up any overdispersion, and the residuals look sound.
    WAIC's effective number of parameters then nears the number of reports.
    """
    problem, model = posterior.problem, posterior.problem.model
    rigid = [name for name, each in model.streams.items() if each.noise.default_spread is None]
    can_follow = model.free_varying and posterior.draws.change_days.size
    if not (rigid and can_follow) or posterior.is_stochastic:
        return
    pointwise = log_likelihood(problem, posterior.sample(_DRAWS, rng))
    for name in rigid:
        spent, reports = pointwise[name].var(axis=0).sum(), pointwise[name].shape[1]
        spare = reports - len(model.free)  # what a curve with no change would leave
        if spare >= _FEWEST_SPARE and reports - spent < _LEAST_LEFT * spare:
            noise = model.streams[name].noise
            wider = "beta-binomial" if noise.of_a_share else "negative-binomial"
            yield (
                f"{name}: the curve spends about {spent:.0f} effective parameters on {reports} "
                f"reports, and {noise.name} noise allows for no overdispersion. So noise may be "
                "taken for changes in the rates, and the bands may be too narrow. Use "
                f"{Setting('noise', {name: wider})}."
            )


def _misses(series: Series, noise: Noise, replicates: Array, clock: Clock) -> Iterator[str]:
    """Yield a clause for each feature in which the reports are unlike their replicates."""
    week = round(clock.model.week)
    copies = _features(series, replicates, week)
    for feature, (real,) in _features(series, series.value[None], week).items():
        low, middle, high = np.quantile(copies[feature], [_TAIL, 0.5, 1 - _TAIL])
        miss = abs(real - middle) / max(abs(real), abs(middle), 1e-300)
        if not low <= real <= high and miss > _LEAST_MISS[feature]:
            ends = map(number, np.quantile(copies[feature], [0.025, 0.975]))
            when = feature.format(clock.period)
            yield f"{number(real)} {when}, where the model expects {' to '.join(ends)}"
    # Daily reports are too noisy for neighbours alone to show a streak, so a week's lags are used.
    lags = (
        range(1, week + 1) if len(series.end) > 20 and np.median(np.diff(series.end)) == 1 else [1]
    )
    real, copied = (
        np.mean(
            [residual_correlation((each - noise.mean) / noise.sd(), lag) for lag in lags], axis=0
        )
        for each in (series.value, replicates)
    )
    if np.mean(copied >= real) < _TAIL and np.median(real) > _LEAST_CORRELATION:
        yield (
            "the reports run in streaks above and below the fit (residuals have a correlation of "
            f"{np.median(real):.2f})"
        )


def _features(series: Series, values: Array, steps: int) -> dict[str, Array]:
    """Return the test statistics of each row of `values`. Counts are summed, levels averaged."""
    week, is_level = (series.end[-1] - series.end) // steps, series.kind == "census"

    def combined(chosen: Array) -> Array:
        return values[:, chosen].sum(axis=1) / (chosen.sum() if is_level else 1)

    return {
        "overall": combined(week >= 0),
        "in the highest {}": np.max([combined(week == each) for each in np.unique(week)], axis=0),
        "in the last two {}s": combined(week < 2),
    }
