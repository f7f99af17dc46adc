"""The sections of the methods, for `methods.md` and for the report."""

from collections.abc import Iterator, Sequence
from importlib.metadata import version

from bayes_epi.analyse.checks.registry import not_passed
from bayes_epi.analyse.summary.changes import switches
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.model.definition import SUPERSPREADING, Model
from bayes_epi.model.description.document import (
    Block,
    Figure,
    Heading,
    Inline,
    as_markdown,
    count,
    joined,
    said,
)
from bayes_epi.model.description.equations import dynamics
from bayes_epi.model.description.likelihood import observation
from bayes_epi.model.description.notation import name_of
from bayes_epi.model.natural_history.strains import strains
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.model.timing.clock import Clock
from bayes_epi.output_folder import METHODS
from bayes_epi.present.methods.parameter_table import parameter_table
from bayes_epi.present.methods.variation import variation


def methods_files(posterior: Posterior) -> dict[str, bytes]:
    blocks = list(methods(posterior, convergence=posterior.sentences()[:1]))
    images = {each.path: each.svg.encode() for each in blocks if isinstance(each, Figure)}
    return {METHODS: as_markdown("Methods", blocks).encode(), **images}


def methods(posterior: Posterior, convergence: Sequence[str] = ()) -> Iterator[Block]:
    """Yield the section. The report has its own on `convergence`, and so leaves that out."""
    model, clock = posterior.problem.model, posterior.problem.clock
    yield Heading("Model")
    title = f"{model.name}: {model.title}" if model.title else model.name
    source = f" Source: {model.file.source.rstrip('.')}." if model.file.source else ""
    yield said("The model is {}.{}", title.rstrip("."), source)
    yield from dynamics(model, clock)
    yield joined(_solution(posterior, clock))
    if why_no_reproduction_number(model) is None:
        yield joined(_reproduction_number(model))
    yield Heading("Changes over time")
    yield variation(posterior, clock)
    yield Heading("Likelihood")
    yield joined(_reports(posterior, clock))
    yield from (observation(model, name, clock) for name in model.streams)
    yield Heading("Inference")
    yield joined(_inference(posterior, convergence))
    yield Heading("Priors and estimates")
    yield parameter_table(posterior, clock)
    yield said(
        "In a prior, low and high enclose the central 95%, sigma is the sd of a lognormal's log, "
        "and arguments with no name are PyMC's."
    )


def _solution(posterior: Posterior, clock: Clock) -> Iterator[Inline]:
    problem = posterior.problem
    model = problem.model
    yield f"Time is counted from the start of {clock.moment(problem.label(0))}."
    yield from switches(problem)
    if posterior.is_stochastic:
        yield (
            "It was fitted as a Markov process on whole individuals, in which each flow gives the "
            "rate of a random event. A compartment that only exchanges with the outside may hold a "
            "continuous amount."
        )
        if model.record.superspreading:
            yield said(
                "The number infected has an extra variance of {} times its mean.",
                name_of(SUPERSPREADING),
            )
    elif model.discrete:
        length = count(model.step_days, "day") if clock.dated else "a row of the data"
        yield f"A step is {length}."
    else:
        scheme = "the classical Runge–Kutta method" if model.method == "rk4" else "Euler's method"
        steps = count(problem.substeps, "step")
        yield f"The equations were solved by {scheme}, with {steps} a {model.record.step or 'day'}."


def _reproduction_number(model: Model) -> Iterator[str]:
    yield (
        "The effective reproduction number is the spectral radius of the next-generation matrix "
        "(van den Driessche and Watmough, 2002), evaluated at the state and rates of each moment."
    )
    if len(strains(model)) > 1:
        yield (
            "Each strain has its own, and the overall one is their harmonic mean, weighted by the "
            "strains' rates of new infections."
        )


def _reports(posterior: Posterior, clock: Clock) -> Iterator[str]:
    problem = posterior.problem
    for name, fitted in problem.data.streams.items():
        if len(fitted.end):
            ends = fitted.start[0], fitted.end[-1]
            first, last = (clock.moment(problem.data.label(each)) for each in ends)
            reports = f"{count(len(fitted.end), 'report')} of {name}"
            left_out = len(posterior.reports.streams[name].end) - len(fitted.end)
            omission = f", and left out {left_out:,}" if left_out > 0 else ""
            yield f"The fit used {reports}, from {first} to {last}{omission}."
    is_correlated = any(each.correlation for each in problem.model.streams.values())
    yield (
        f"Given the {'path of the process' if posterior.is_stochastic else 'parameters'}, the "
        f"reports are independent{', except as follows' * is_correlated}."
    )


def _inference(posterior: Posterior, convergence: Sequence[str]) -> Iterator[str]:
    chains, draws = (posterior.trace.draws.sizes[each] for each in ("chain", "draw"))
    software = f"bayes-epi {version('bayes-epi')}"
    if posterior.approximate:
        yield (
            f"The posterior was approximated by Laplace's method in {software}, with "
            f"{chains * draws:,} draws."
        )
    else:
        sampler = "MCMC" if posterior.extension or posterior.pooling else "the No-U-Turn Sampler"
        sampler = "reversible-jump MCMC" if posterior.infers_count else sampler
        sampler = "particle MCMC" if posterior.is_stochastic else sampler
        amount = f"{count(chains, 'chain')} of {draws:,} draws"
        yield f"The posterior was sampled by {sampler}, with {software}, in {amount}."
    yield from convergence
    yield from posterior.caveats()
    if names := [each.name for each in not_passed(posterior)]:
        yield f"These checks of the fit did not pass: {', '.join(names)}."
