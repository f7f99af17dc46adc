"""The interface of a noise family."""

from abc import ABC, abstractmethod
from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, ClassVar, NamedTuple, Self

import numpy as np
import sympy as sp
from numpy.typing import NDArray

from bayes_epi.functions import lesser

Array = NDArray[Any]


class Spread(NamedTuple):
    """The noise parameter of a stream whose model file names no `spread`."""

    suffix: str
    """The parameter is called STREAM_SUFFIX."""
    prior: str
    hint: str = ""
    """The end of the parameter's description."""


@dataclass(frozen=True, eq=False)
class Noise(ABC):
    """The distribution of one stream's reports. Each subclass is a family.

    `distribution` is called with PyTensor variables in the fields, `log_probability_formula` with
    SymPy symbols, and the other methods with NumPy arrays whose last axis is the reports.
    """

    name: ClassVar[str]
    """What users write in a model file, or in the `noise` option."""
    default_spread: ClassVar[Spread | None] = None
    """None if the family has no spread."""
    whole: ClassVar[bool] = False
    """Whether reports are whole numbers from zero up."""
    positive: ClassVar[bool] = False
    """Whether reports are above zero."""
    floor: ClassVar[float] = 0.0
    """The size of a smooth floor under the mean. With 0, the mean may have either sign."""
    of_a_share: ClassVar[bool] = False
    """Whether the model's value is a share from 0 to 1, which `exposure` makes a count."""
    column_roles: ClassVar[tuple[str, ...]] = ()
    """The further columns that each report needs, by the option of `read` that names them."""

    mean: Any
    """The expected reports."""
    spread: Any = 1.0
    columns: Mapping[str, Any] = field(default_factory=dict)
    correlation: Any = None
    """If given, the reports are an autoregression: each has its mean times the ratio of the last
    report to its own mean, to this power (Zeger and Qaqish, 1988). Only `given` and `sample_series`
    apply it."""

    @abstractmethod
    def distribution(self) -> Any:
        """Return an unnamed PyMC variable. Import PyMC in here, as most runs never need it."""

    @abstractmethod
    def sample(self, rng: np.random.Generator) -> Array:
        """Draw one random report for each mean, as floats."""

    @abstractmethod
    def log_probability(self, value: Array) -> Array:
        """Return the log-probability, or log-density, of each report."""

    @abstractmethod
    def log_probability_formula(self, value: sp.Expr) -> sp.Expr:
        """Return the log-probability as a SymPy formula, from which the samplers' code follows."""

    @abstractmethod
    def sd(self) -> Array:
        """Return the standard deviation of each report."""

    @abstractmethod
    def information(self) -> tuple[Array, Array]:
        """Return each report's Fisher information about its mean, and about its spread's log.

        With a floor, the first is about the log of the mean. Both only shape proposals, so they
        may be approximate.
        """

    @classmethod
    def exposure(cls, columns: Mapping[str, Array]) -> Array | float:
        """Return the factor from the model's value to the mean, such as the number tested."""
        return 1.0

    @classmethod
    def can_correlate(cls) -> bool:
        return cls.whole and not cls.of_a_share

    def given(self, values: Any, concatenate: Any = np.concatenate) -> Self:
        """Return the distribution of each of the reports `values`, given those before it."""
        if self.correlation is None:
            return self
        errors = self.errors(values)
        factors = concatenate([0 * errors[..., :1] + 1, errors[..., :-1] ** self.correlation], -1)
        return replace(self, mean=self.mean * factors, correlation=None)

    def errors(self, values: Any) -> Any:
        """Return each report's ratio to its mean. Adding 1 lets a report follow one of zero."""
        return (values + 1) / (self.floored_mean + 1)

    def sample_series(
        self, rng: np.random.Generator, known: Array | float = 1.0, before: int = 0
    ) -> Array:
        """Draw the reports in turn. The one at index `before` follows the `known` error."""
        if self.correlation is None:
            return self.sample(rng)
        drawn, spreads = np.empty(self.mean.shape), np.broadcast_to(self.spread, self.mean.shape)
        error: Array | float = 1.0
        for i in range(drawn.shape[-1]):
            error = known if i == before else error
            one = replace(self, mean=self.mean[..., [i]], spread=spreads[..., [i]])
            drawn[..., [i]] = replace(one, mean=one.mean * error**self.correlation).sample(rng)
            error = one.errors(drawn[..., [i]])
        return drawn

    @classmethod
    def above_floor(cls, value: Any) -> Any:
        """Apply a smooth floor, so that a count is possible where the model expects none."""
        if not cls.floor:
            return value
        hypotenuse = (value**2 + cls.floor**2) ** 0.5
        return (hypotenuse + value + cls.floor**2 / hypotenuse) / 2

    @property
    def floored_mean(self) -> Any:
        return self.above_floor(self.mean)

    def __getitem__(self, draws: Any) -> Self:
        """Return the same distribution for some of the draws on the first axis."""
        correlation = None if self.correlation is None else self.correlation[draws]
        return replace(
            self, mean=self.mean[draws], spread=self.spread[draws], correlation=correlation
        )


def below_rounding(concentration: sp.Expr) -> sp.Expr:
    """Cap a concentration at 10⁸, past which differences of log-gammas are rounding error.

    That error can be a gain in likelihood, in which a chain would stay for ever.
    """
    return lesser(concentration, sp.Float(1e8))
