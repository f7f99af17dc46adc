"""The explorer's slow work, rendered as HTML without Shiny."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import Any

from bayes_epi.analyse.summary.effects import scenario_paragraphs
from bayes_epi.api import fitting
from bayes_epi.api.analyses import scenario
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.api.results import analyse
from bayes_epi.errors import InputError
from bayes_epi.infer.specification.features import read_options_for, with_every_stream
from bayes_epi.model.definition import Model
from bayes_epi.model.expression import names_in
from bayes_epi.model.load import ModelText
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.model.schema import COMPLETE
from bayes_epi.observe.cleaning.aggregation import days_per_step, steps_as_days
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.read import check_population, read
from bayes_epi.observe.slicing import as_known, between, span_of
from bayes_epi.options.fitting import ModelOptions
from bayes_epi.present.pages import rendered
from bayes_epi.present.summary import full_summary


@dataclass(frozen=True)
class Choice:
    """A model on offer, with the keywords of `fit` that come with it."""

    model: str | ModelText
    options: Mapping[str, Any] = field(default_factory=dict)

    def loaded(self) -> Model:
        keys = "contacts", "group_populations", "contacts_of"
        given = {key: self.options[key] for key in keys if key in self.options}
        return with_every_stream(self.model, ModelOptions(**given))


@dataclass(frozen=True)
class Settings:
    """The controls that add to a model's own options. None keeps what it has."""

    disease: str | None = None
    delay: str | None = None
    """A value of `incomplete`, for the first stream of counts."""
    stochastic: bool = False


def gamma_delay(mean: float | None, sd: float | None) -> str:
    if not (mean and sd and min(mean, sd) > 0):
        raise InputError("The delay needs a mean and an sd above 0. Enter both, in days.")
    return f"gamma(mean={mean:g}, sd={sd:g})"


def data_page(data: Observations) -> tuple[Observations, str]:
    return data, rendered("explored_data.html", data=data)


def uploaded(file: Any, model: Model, options: Mapping[str, Any]) -> tuple[Observations, str]:
    return data_page(read(file, **read_options_for(model, options)))


def refit(
    choice: Choice,
    settings: Settings,
    data: Observations,
    population: float | None,
    streams: Sequence[str],
    window: tuple[int, int],
    horizon: int,
) -> tuple[Fit, str]:
    if not streams:
        raise InputError("No stream is chosen. Tick at least one.")
    if population is None:
        raise InputError("The population is needed. Enter the number of people at risk.")
    if population != data.population:
        check_population(population, data.streams, reinfections=True)
    chosen = {name: each for name, each in data.streams.items() if name in streams}
    training = replace(data, streams=chosen, population=float(population))
    if window[1] < span_of(data)[1]:
        training = as_known(training, window[1])
    # Covariates after the window stay, so that the forecast can use them.
    training = replace(between(training, *window), covariates=data.covariates)
    for name, series in training.streams.items():
        if not len(series.end):
            raise InputError(f"The window holds no report of {name}. Widen it, or untick that.")
    options = dict(choice.options)
    options["incomplete"] = {k: v for k, v in options.get("incomplete", {}).items() if k in chosen}
    if settings.delay:
        counts = [name for name, each in chosen.items() if each.kind != "census"]
        # Other streams, such as deaths, have delays of their own, or no dates of report.
        late = counts if settings.delay == COMPLETE else counts[:1]
        options["incomplete"] |= dict.fromkeys(late, settings.delay)
    if not settings.stochastic:
        options.pop("superspreading", None)
    if settings.disease:
        options["disease"] = settings.disease
    options["stochastic" if settings.stochastic else "approximate"] = True
    fit = fitting.fit(choice.model, training, **options)
    return fit_page(fit, data, horizon)


def fit_page(fit: Fit, data: Observations, horizon: int) -> tuple[Fit, str]:
    results, problem = analyse(fit, horizon=horizon, method=None), posterior_of(fit).problem
    return fit, rendered(
        "explored_fit.html",
        fit=fit,
        model=problem.model,
        forecast=results.forecast,
        later=data if days_per_step(problem.source) == days_per_step(data) else steps_as_days(data),
        posterior=posterior_of(fit),
        summary=full_summary(results),
        states=results.states,
        has_reproduction=why_no_reproduction_number(problem.model) is None,
        notes=[each for each in problem.data.notes if each not in data.notes],
    )


def scenario_page(fit: Fit, name: str, factor: float, period: tuple[int, int], days: int) -> str:
    start, end = map(posterior_of(fit).problem.data.label, period)
    result = scenario(fit, scale={name: factor}, start=start, end=end, days=days)
    return rendered("explored_scenario.html", scenario=result, told=scenario_paragraphs(result))


def levers(model: Model) -> dict[str, str]:
    """Return the parameters that a policy can scale, with their meanings, transmission first."""
    used = model.flow_names()
    infecting = names_in(*(flow.rate for flow in model.flows if flow.infects))
    own = sorted(
        (each for each in model.parameters.values() if each.name in used),
        key=lambda each: (each.name not in infecting, not each.by_wave),
    )
    return {each.name: f"{each.name}: {each.meaning}".removesuffix(": ") for each in own}
