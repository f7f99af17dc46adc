"""`calibrate`: outbreaks drawn from the prior, each fitted as a user would fit it."""

import json
import os
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np

from bayes_epi.api.fitting import fit
from bayes_epi.api.keywords import keywords_after_model
from bayes_epi.errors import InputError, whole_number
from bayes_epi.experiments.calibration.outbreaks import blank_problem, drawn_outbreak
from bayes_epi.experiments.calibration.ranks import scored
from bayes_epi.experiments.calibration.result import Calibration
from bayes_epi.experiments.fingerprint import model_record
from bayes_epi.infer.specification.change_point_options import interpret
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.features import with_every_stream
from bayes_epi.infer.specification.overrides import overrides_of
from bayes_epi.model.load import Given, load_model
from bayes_epi.model.parameters import FIRST_WAVE, within_bounds
from bayes_epi.model.request import Features
from bayes_epi.noise.family import Noise
from bayes_epi.notes import note, quietly
from bayes_epi.observe.cleaning.aggregation import LONG_SERIES_DAYS
from bayes_epi.options.calibrating import CalibrationOptions
from bayes_epi.options.fitting import FitOptions
from bayes_epi.output_folder import OutputFolder
from bayes_epi.remedies import Setting


@keywords_after_model(CalibrationOptions)
def calibrate(model: Given, **given: Any) -> Calibration:
    """Check a model's posteriors by simulation-based calibration.

    Outbreaks are drawn from the prior, and each is fitted. If the inference is right, the ranks of
    the true values among the posterior draws are uniform, and intervals hold the truth as often as
    they claim. This fits no real data: `fit` does that.

    Args:
        model: A name in the catalogue, the path of a model file, or a `Model`.

    Returns:
        A `Calibration`, which holds the ranks, the coverage of the intervals and the verdict.

    Raises:
        InputError: If an option is not valid, the priors give no outbreak, or `progress` holds
            runs with other settings.

    Example:
        # This is only a quick trial. A real check needs the default runs and draws.
        calibration = be.calibrate("seird", runs=5, days=56, change_points=0, draws=50)
    """
    options = CalibrationOptions(**given)
    runs = whole_number(options.runs, "runs", least=5)
    seed = whole_number(options.seed, "seed", least=0)
    draws = whole_number(options.draws, "draws", least=10)
    tested = whole_number(options.tested, "tested", least=1)
    stochastic, transition = options.stochastic, options.transition
    days = (56 if stochastic else 182) if options.days is None else options.days
    days = whole_number(days, "days", least=4, most=3660)
    usual = 2000 if stochastic else 1_000_000
    population = usual if options.population is None else options.population
    population = within_bounds(population, (1e-300, np.inf), "The population")
    if transition is not None:
        transition = within_bounds(transition, (1e-9, np.inf), "The transition")
    streams, vary = (
        [each] if isinstance(each, str) else [*each] for each in (options.streams, options.vary)
    )
    fitted = FitOptions(
        change_points=options.change_points, priors=options.priors, fix=options.fix, vary=vary,
        noise=options.noise, stochastic=stochastic,
    )  # fmt: skip
    true = replace(fitted, noise={**(options.noise or {}), **(options.true_noise or {})})
    delays = {name: str(each) for name, each in (options.incomplete or {}).items()}
    offered = with_every_stream(model).streams
    shares = [name for name in streams if name in offered and offered[name].noise.of_a_share]
    if tested != CalibrationOptions.tested and not shares:
        raise InputError(
            f"{Setting('tested')} needs a stream of positive tests. Name one, or drop it."
        )
    features = Features(
        tuple(streams),
        tuple(shares),
        incomplete=delays,
        step="day",
        small_changes=fitted.has_small_changes,
    )
    loaded = load_model(model, overrides_of(true), features)
    weekly = days > LONG_SERIES_DAYS and not loaded.weekday_names()
    step = int(np.lcm(7 if weekly else 1, loaded.step_days))
    if days < 4 * step:
        raise InputError(
            f"{days} days give under four reports of {loaded.name}. Raise {Setting('days')}."
        )
    blank = blank_problem(
        loaded,
        streams,
        days=days,
        step=step,
        population=population,
        transition=transition,
        incomplete=delays,
        tested=tested,
    )
    as_fitted = load_model(model, overrides_of(fitted), features)
    for name, stream in blank.model.streams.items():
        family = as_fitted.streams[name].noise
        if not _can_fit(family, stream.noise):
            raise InputError(
                f"{family.name} noise cannot be fitted to all that {stream.noise.name} noise "
                f"makes, such as fractions or zeros. Choose another {Setting('true_noise')} for "
                f"{name}."
            )
    wanted = interpret(options.change_points, blank)
    if isinstance(wanted, Windows):
        raise InputError("Simulated outbreaks have no real dates. Give auto, walk or a number.")

    # A fit drops the first wave's prior if the counts start high, but these do start with it.
    kept_priors = {
        each.name + FIRST_WAVE: each.first_wave_prior.text
        for each in blank.model.free
        if each.first_wave_prior
    } | dict(options.priors or {})
    settings = [
        loaded.text,
        model_record(fitted),
        true.noise,
        streams,
        days,
        population,
        transition,
    ]
    settings += [delays, tested] if delays or shares else []
    settings += ["stochastic"] if stochastic else []
    settings += [rate] if (rate := loaded.file.change_rate) else []
    progress = _Progress(
        options.progress, json.dumps([*settings, wanted, draws, seed]), options.overwrite
    )
    count = wanted if isinstance(wanted, int) else None
    for index in range(len(progress.runs), runs):
        rng = np.random.default_rng([seed, index])
        outbreak = drawn_outbreak(blank, count, rng, stochastic=stochastic)
        with quietly():
            result = fit(
                model, outbreak.data, change_points=wanted, priors=kept_priors, fix=fitted.fix,
                vary=vary, noise=fitted.noise, weekday=(), transition=transition, draws=draws,
                cadence="weekly" if weekly else None, seed=int(rng.integers(2**32)),
                incomplete=delays, stochastic=stochastic, keep_outliers=True,
            )  # fmt: skip
        progress.add(scored(outbreak, result, rng))
        note(f"Outbreak {index + 1} of {runs} is fitted.")
    return Calibration(loaded.name, progress.runs[:runs])


def _can_fit(fitted: type[Noise], true: type[Noise]) -> bool:
    return (true.whole or not fitted.whole) and (true.positive or not fitted.positive)


class _Progress:
    def __init__(self, path: str | os.PathLike[str] | None, settings: str, fresh: bool) -> None:
        self._path, self._settings = None if path is None else Path(path), settings
        self.runs: list[dict[str, Any]] = []
        if self._path:
            OutputFolder(self._path.parent).check([self._path.name])
        if fresh or self._path is None or not self._path.exists():
            return
        try:
            saved = json.loads(self._path.read_text("utf-8"))
            same, self.runs = saved["settings"] == settings, saved["runs"]
        except (OSError, ValueError, KeyError, TypeError):
            same = False
        if not same:
            raise InputError(
                f"{path} does not hold runs with these settings. Choose another "
                f"{Setting('progress')}, or pass {Setting('overwrite', True)} to start again."
            )

    def add(self, run: dict[str, Any]) -> None:
        self.runs.append(run)
        if self._path is not None:
            record = {"format": 1, "settings": self._settings, "runs": self.runs}
            OutputFolder(self._path.parent).write({self._path.name: json.dumps(record).encode()})
