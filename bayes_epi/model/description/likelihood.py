"""How a model's streams are observed, in words."""

from collections.abc import Iterator

from bayes_epi.model.definition import Model
from bayes_epi.model.description.document import Inline, Text, joined, said, series
from bayes_epi.model.description.equations import ends_of, rate_of
from bayes_epi.model.description.notation import Math, formula, name_of
from bayes_epi.model.expression import renamed
from bayes_epi.model.schema import EventTable, FlowTable, ModelFile, StreamTable
from bayes_epi.model.streams.reporting import delay_errors
from bayes_epi.model.timing.clock import Clock

# In the formulas, `m` is the model's value and `s` is the stream's spread.
NOISES = {
    "negative-binomial": ("negative binomial, with mean {} and variance {}", "m", "m + m^2 / s"),
    "robust-negative-binomial": (
        "a mixture of two negative binomials with mean {}. One has weight 0.9 and variance {}, and "
        "the other, for outliers, has variance {}",
        "m",
        "m + m^2 / s",
        "m + 10 * m^2 / s",
    ),
    "poisson": ("Poisson, with mean {}", "m"),
    "normal": ("normal, with mean {} and sd {}", "m", "s"),
    "student-t": ("Student's t with 4 degrees of freedom, location {} and scale {}", "m", "s"),
    "scaled-student-t": (
        "Student's t with 4 degrees of freedom, location {} and scale {}",
        "m",
        "s * sqrt(m)",
    ),
    "lognormal": ("lognormal, with median {} and an sd of {} on the log scale", "m", "s"),
    "censored-lognormal": (
        "lognormal, with median {} and an sd of {} on the log scale. A non-detect contributes the "
        "probability of a value under its limit of detection",
        "m",
        "s",
    ),
    "binomial": ("binomial, out of the number tested, with probability {}", "m"),
    "beta-binomial": (
        "beta-binomial, out of the number tested, with mean probability {} and concentration {}",
        "m",
        "s",
    ),
}


def observation(model: Model, name: str, clock: Clock) -> Text:
    """Describe what one stream measures, and the distribution of its reports."""
    table = model.file.streams[name]
    letter = next((each for each in "myxzuvw" if each not in model.file.names), "expected_value")
    mean, names = name_of(letter), {"m": letter, "s": table.spread or ""}
    words, *formulas = NOISES[table.noise]
    noise = said(words, *(formula(renamed(each, names)) for each in formulas))
    title = f"{name} ({table.meaning})" if table.meaning else name
    told = [said("Each report of {} is {}.", title, noise), *_expectation(model, name, mean, clock)]
    if table.correlation:
        told.append(
            said(
                "Given the report before it, the mean is multiplied by the ratio of that report to "
                "its own {}, each plus 1, to the power {}.",
                mean, name_of(table.correlation),
            )
        )  # fmt: skip
    return joined(told)


def _expectation(model: Model, name: str, mean: Math, clock: Clock) -> Iterator[Inline]:
    file, table = model.file, model.file.streams[name]
    share = "" if table.reported == 1 else said(" and multiplied by {}", formula(table.reported))
    if table.level:
        level = formula(table.level)
        yield said("Here {} is {}, read at the end of the report's interval{}.", mean, level, share)
    else:
        counted = _flows(file, table.flows)
        yield said(
            "Here {} is the flow {}, summed over the report's interval{}.", mean, counted, share
        )
    if table.among:
        yield said(
            "It is divided by the whole flow {} over that interval.", _flows(file, table.among)
        )
    if table.delay:
        yield _delay(table, clock.unit)
    if table.modulation:
        yield said("It is multiplied by {} at the time of report.", formula(table.modulation))
    if table.weekday:
        yield (
            "Each day of the week has a factor on its reports: 7 times that day's weight, over the "
            "sum of the seven weights."
        )
    if table.is_incomplete:
        yield said(
            "Recent reports are still incomplete, so each is multiplied by the share that is "
            "estimated to have come in. The error in those shares has the components {}.",
            series(map(name_of, delay_errors(name))),
        )


def _delay(table: StreamTable, unit: str) -> Text:
    subject = "Each flow" if table.among else "The level" if table.level else "The flow"
    mean = said("{} {}s", formula(table.delay or 0), unit)
    if not table.delay_spread:
        return said("{} is first delayed by {}.", subject, mean)
    return said(
        "{} is first convolved with a lognormal delay, whose mean is {} and whose log has an sd of "
        "{}.",
        subject, mean, f"{table.delay_spread:g}",
    )  # fmt: skip


def _flows(file: ModelFile, names: list[str]) -> Text:
    """Name flows by their ends, and by their rates too where other flows have the same ends."""
    moves: list[FlowTable | EventTable] = [*file.flows, *file.events]

    def described(wanted: set[str]) -> Text:
        found: dict[Text, None] = {}
        others = {(each.source, each.target) for each in moves if each.name not in wanted}
        for flow in (each for each in file.flows if each.name in wanted):
            words = ends_of(flow)
            if (flow.source, flow.target) in others:
                words = said("{} with the rate {}", words, rate_of(file, flow))
            found[words] = None
        found |= {said("{} in an event", ends_of(x)): None for x in file.events if x.name in wanted}
        return series(found)

    added, taken = ({x.lstrip("-") for x in names if x.startswith("-") == s} for s in (False, True))
    if not added:
        return said("{}, with a minus sign", described(taken))
    return (
        said("{}, less that {}", described(added), described(taken)) if taken else described(added)
    )
