"""A model that is written in Python."""

import os
from collections.abc import Callable, Mapping, Sequence
from pathlib import Path
from typing import Any, Literal, Self

from bayes_epi.atomic import write_atomically
from bayes_epi.model.description.document import as_html
from bayes_epi.model.description.equations import dynamics
from bayes_epi.model.description.likelihood import observation
from bayes_epi.model.load import InMemory, ModelText, load_model
from bayes_epi.model.python.keys import as_text, plain
from bayes_epi.model.python.tracing import traced_keys
from bayes_epi.model.timing.clock import Clock

_NAME = "custom"


class Model(InMemory):
    """A model, from the keys of a [model file](../models.md#a-model-file) as keywords.

    It has the checks and errors of that file, and goes wherever a model's name does. `print` gives
    the file's text, and a notebook shows the flow diagram and the equations.

    Raises:
        InputError: The keys do not make a model. The message names the key and the remedy.

    Example:
        sis = be.Model(
            compartments={"S": "susceptible", "I": "infectious"},
            infected=["I"],
            flows=[
                {"from": "S", "to": "I", "rate": "beta * S * I / N", "infects": True},
                {"from": "I", "to": "S", "rate": "I / 5"},
            ],
            initial={"S": "rest", "I": 10},
            parameters={"beta": {"prior": "lognormal(median=0.4, sigma=0.3)"}},
            streams={"infected": {"level": "I"}},
        )
        print(be.simulate(sis, days=100).tail(1))
    """

    def __init__(self, **keys: Any) -> None:
        self._source = ModelText(_NAME, as_text(keys, f"Model {_NAME}"))
        self._model = load_model(self)

    @classmethod
    def from_ode(
        cls,
        rhs: Callable[..., Any],
        compartments: Sequence[str] | Mapping[str, str],
        parameters: Mapping[str, Mapping[str, Any]],
        initial: Mapping[str, str | float] | Literal["equilibrium"],
        streams: Mapping[str, Mapping[str, Any]] | None = None,
        **keys: Any,
    ) -> Self:
        """Make a model from a function that was written for SciPy's `solve_ivp`.

        The function is [traced](../python-models.md#what-can-be-traced) into flows, which are
        checked against it at random states. The model holds those flows, and no code.

        Args:
            rhs: A function `rhs(t, y, *parameters)` that returns the derivatives of `y`. An
                argument that is called `N` is given the population.
            compartments: The names of the entries of `y`, in order, or each name with its meaning.
            parameters: As in a model file, in the order of the function's arguments or under their
                names. Those that only `initial` or `streams` use come last.
            initial: As in a model file: by compartment, its starting value or `"rest"`. Or
                `"equilibrium"`.
            streams: As in a model file. A stream may also be `{"increase": "C"}`, the rise in a
                compartment over each report's interval.
            keys: Any other keys of a model file. Where the equations do not show which terms are
                infections, give `infected`, and as `infects` the names of those flows.

        Returns:
            A `Model`, whose flows are named by their ends, as in `S_to_E`, `to_S` or `from_I`.

        Raises:
            InputError: The function cannot be traced. The message names the line, and the way to
                write it.

        Example:
            def sir(t, y, beta, gamma):
                S, I, R = y
                infection = beta * S * I / (S + I + R)
                return [-infection, infection - gamma * I, gamma * I]


            traced = be.Model.from_ode(
                sir,
                compartments=["S", "I", "R"],
                parameters={"beta": {"prior": "lognormal(0, 1)"}, "gamma": {"value": 0.2}},
                initial={"S": "rest", "I": 10},
                streams={"cases": {"increase": "R"}},
            )
        """
        given = {"compartments": compartments, "initial": initial, "parameters": parameters}
        keys = plain(keys | given | {"streams": streams}, f"Model {_NAME}")
        return cls(**traced_keys(rhs, keys, _NAME))

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write the model file, which the command line can then fit.

        Args:
            path: The file to write.

        Example:
            sis.save("sis.toml")
        """
        write_atomically(Path(path), self._source.text.encode())

    def __str__(self) -> str:
        return self._source.text

    def __repr__(self) -> str:
        model = self._model
        return f"<Model of {', '.join(model.wholes)}, with streams: {', '.join(model.streams)}>"

    def _repr_html_(self) -> str:
        model, clock = self._model, Clock(self._model, dated=True)
        streams = (observation(model, name, clock) for name in model.streams)
        return as_html([*dynamics(model, clock), *streams])
