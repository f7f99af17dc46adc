"""Reading and fitting, with their results rendered as HTML without Shiny."""

from dataclasses import dataclass, replace
from pathlib import Path

from bayes_epi.analyse.summary.outlook import streams_in_order
from bayes_epi.api.fit import Fit, posterior_of
from bayes_epi.api.results import Results, analyse
from bayes_epi.errors import InputError
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.observe.cleaning.aggregation import bound_for, days_per_step, steps_as_days
from bayes_epi.observe.messages import amount
from bayes_epi.observe.observations import Observations
from bayes_epi.observe.slicing import span_of
from bayes_epi.present.explorer.fields import MENUS, WINDOW, label
from bayes_epi.present.explorer.request import LEFT_OUT, Request, Workshop
from bayes_epi.present.pages import rendered
from bayes_epi.present.recipe import recipe
from bayes_epi.present.summary import full_summary, title_of
from bayes_epi.remedies import Setting


@dataclass(frozen=True, eq=False)
class Reading:
    asked: Request
    data: Observations
    html: str


@dataclass(frozen=True)
class Caption:
    """What a result is of."""

    name: str
    """The file, the model and the population."""
    period: str
    settings: str
    held_out: str = ""


@dataclass(frozen=True, eq=False)
class Fitted:
    asked: Request
    command: Request | None
    """What was run, or None for a saved fit that no command can repeat."""
    results: Results
    caption: Caption
    html: str


def read(workshop: Workshop, request: Request) -> Reading:
    data = _whole(workshop, request)
    html = rendered("explored_data.html", data=data, title=request.source.title)
    return Reading(request.of_reading(), data, html)


def _whole(workshop: Workshop, request: Request) -> Observations:
    """Read the data outside the window too, if they can be read."""
    request = request.without("population")
    try:
        return workshop.read(request.without(*WINDOW))
    except InputError:
        if not request.values.keys() & WINDOW:
            raise
        return workshop.read(request)


def fit(workshop: Workshop, request: Request) -> Fitted:
    if "population" not in request.values:
        raise InputError(f"Enter the number of people at risk in {Setting('population')}.")
    command, whole, held_out = workshop.settled(request), None, ""
    if request.left_out:
        command = command.naming_streams(_whole(workshop, command))
    if request.values.keys() & WINDOW:
        held_out = _held_out(workshop.read(command), whole := _whole(workshop, command))
    return _fitted(request, command, workshop.fit(command), whole, held_out)


def saved(fit: Fit, request: Request) -> Fitted:
    command = request if recipe(posterior_of(fit)) else None
    return _fitted(request, command, analyse(fit, horizon=None, method=None), None, "")


def _held_out(chosen: Observations, whole: Observations) -> str:
    (first, last), (earliest, latest) = span_of(chosen), span_of(whole)
    told = []
    if last < latest:
        told.append(
            f"Held out: the reports after {_moment(whole, last)}, though the data run to "
            f"{_moment(whole, latest)}. The answers are as of {_moment(whole, last)}."
        )
    if first > earliest:
        told.append(f"Left out: the reports before {_moment(whole, first)}.")
    return " ".join(told)


def _moment(data: Observations, time: int) -> str:
    return bound_for(data, time) if data.dated else f"step {bound_for(data, time)}"


def _fitted(
    asked: Request,
    command: Request | None,
    results: Results,
    whole: Observations | None,
    held_out: str,
) -> Fitted:
    problem = posterior_of(results.fit).problem
    first, last = (_moment(problem.source, each) for each in span_of(problem.source))
    model = Path(str(asked.values["model"])).name
    population = amount(problem.source.population or 0)
    streams = " and ".join(problem.data.streams)
    where = str(asked.values.get("where", "")).replace("\n", ", ")
    # A saved fit does not know what its own file held beyond it.
    is_all = not (asked.values.keys() & WINDOW or asked.source.is_saved_fit)
    caption = Caption(
        f"{asked.source.title}{where and f' ({where})'} · model {model} · population {population}",
        f"Fitted to {streams}, from {first} to {last}{', with none held out' * is_all}.",
        _settings(asked),
        held_out,
    )
    if whole and days_per_step(problem.source) != days_per_step(whole):
        whole = steps_as_days(whole)
    html = fit_html(results, whole)
    if held_out:
        results = replace(results, title=f"{title_of(results)}. {held_out}")
    return Fitted(asked, command, results, caption, html)


def _settings(request: Request) -> str:
    """List the fields that the rest of a caption does not show, as most are folded away."""
    values = request.without("model", "population", "where", *WINDOW).values
    values = {**values, **{name: path.name for name, path in request.named_files().items()}}
    told = [
        label(name)
        if value is True and name not in MENUS
        else f"{label(name)}: {MENUS[name][value] if isinstance(value, bool) else value}"
        for name, value in values.items()
        if name != "model"
    ]
    told += [f"{LEFT_OUT}: {', '.join(request.left_out)}"] * bool(request.left_out)
    return " · ".join(each.replace("\n", ", ") for each in told)


def fit_html(results: Results, later: Observations | None) -> str:
    """Render a fit. Its forecast is drawn beside any `later` reports."""
    posterior = posterior_of(results.fit)
    return rendered(
        "explored_fit.html",
        results=results,
        fit=results.fit,
        streams=streams_in_order(posterior),
        later=later,
        posterior=posterior,
        summary=full_summary(results),
        has_reproduction=why_no_reproduction_number(posterior.problem.model) is None,
    )
