"""The state in which a model starts, in words and equations."""

from collections.abc import Iterator

from bayes_epi.model.definition import POPULATION, Model
from bayes_epi.model.description.document import (
    Block,
    Equation,
    Equations,
    Inline,
    joined,
    said,
    series,
)
from bayes_epi.model.description.notation import Math, formula, name_of
from bayes_epi.model.expression import mentioned
from bayes_epi.model.populations import counted_twice
from bayes_epi.model.timing.clock import Clock


def initial_state(model: Model, clock: Clock) -> Iterator[Block]:
    file, whole = model.file, model.unstaged or model
    given = {name: each for name, each in file.initial.items() if name in file.compartments}
    if file.run_in:
        yield said(
            "The model starts {} before {}. Until then, the parameters have their first values.",
            f"{model.run_in * file.step_length:g} {clock.unit}s",
            Math("t = 0", "t = 0"),
        )
    if file.equilibrium:
        yield said("It starts at its stable equilibrium, which is sought from this state:")
    else:
        yield said("At the start:" if given else "Every compartment starts empty.")
    if given:
        yield Equations([Equation(name_of(k), [("", formula(x))]) for k, x in given.items()])
    told: list[Inline] = []
    if any("rest" in mentioned(str(each)) for each in given.values()):
        others = [name_of(each) for each in whole.people if each != model.rest]
        less = said(" less {}", series(others)) if others else ""
        told.append(said("Here {} is {}{}.", name_of("rest"), name_of(POPULATION), less))
    if 0 < len(given) < len(file.compartments):
        told.append("The other compartments are empty.")
    if file.immune:
        moves = series(said("from {} to {}", *map(name_of, x)) for x in file.immune.items())
        told.append(said("The share {} is then moved {}.", name_of("immune"), moves))
    if file.steady_start:
        told.append(
            "Where infections follow a single chain, a latent compartment that is sized from the "
            "infectious one is then resized for steady exponential growth."
        )
    if file.stages:
        told.append(
            "Stages start in the proportions of steady growth if infections follow a single chain, "
            "or else equal."
        )
    if twice := [name_of(each) for each in file.compartments if each in counted_twice(model)]:
        told.append(said("Those in {} are also counted in another compartment.", series(twice)))
    if told:
        yield joined(told)
