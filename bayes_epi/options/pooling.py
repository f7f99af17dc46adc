"""The options that join many regions in one posterior."""

from collections.abc import Sequence
from dataclasses import dataclass

from bayes_epi.errors import InputError
from bayes_epi.options.declaration import Group, Options, option
from bayes_epi.options.fitting import texts
from bayes_epi.remedies import Setting

MEAN, SD = "_mean", "_sd"


@dataclass(frozen=True, kw_only=True)
class PoolOptions(Options):
    # fmt: off
    share: Sequence[str] = option(
        (), "A parameter that is the same in every region.", "PARAMETER", Group.REGIONS,
        more="With this or `pool`, the regions are fitted in one posterior. For a parameter that "
        "varies in time, it is the value at the start.",
    )
    pool: Sequence[str] = option(
        (), "A parameter that each region draws from a common distribution, which is learnt.",
        "PARAMETER", Group.REGIONS,
        more="That has the parameters `PARAMETER_mean` and `PARAMETER_sd`, which may be given "
        "priors.",
    )
    # fmt: on

    def __post_init__(self) -> None:
        super().__post_init__()
        for name in {*self.shared} & {*self.pooled}:
            raise InputError(
                f"{name} is in both {Setting('share')} and {Setting('pool')}. Choose one."
            )

    def __bool__(self) -> bool:
        return bool(self.shared or self.pooled)

    @property
    def shared(self) -> list[str]:
        return _names(self.share)

    @property
    def pooled(self) -> list[str]:
        return _names(self.pool)

    @property
    def hyperparameters(self) -> list[str]:
        return [name + ending for name in self.pooled for ending in (MEAN, SD)]


def _names(given: Sequence[str] | None) -> list[str]:
    parts = (part.strip() for text in texts(given or ()) for part in text.split(","))
    return sorted({*filter(None, parts)})
