"""The options of a point fit."""

# ruff: noqa: RUF009 - `option` returns a dataclass field

from dataclasses import dataclass
from typing import Literal

from bayes_epi.errors import InputError, whole_number
from bayes_epi.options.declaration import Group, declared, option
from bayes_epi.options.fitting import ChangePoints, FitOptions, ModelOptions, as_text
from bayes_epi.remedies import Setting

PointLoss = Literal["sse", "mean-scaled-sse", "relative-norm", "likelihood", "map"]
_MOST = 100_000


@dataclass(frozen=True, kw_only=True)
class PointFitOptions(ModelOptions):
    # fmt: off
    loss: PointLoss = option(
        "sse", "What to minimise: sse, the sum of squares; mean-scaled-sse or relative-norm, which "
        "weigh the streams alike; likelihood; or map.", "NAME",
    )
    starts: int = option(128, "The number of starting points.", "N")
    bootstraps: int = option(0, "Refits for each kind of bootstrap, which give intervals.", "N")
    seed: int = option(0, declared(FitOptions)["seed"].help, "N")
    change_points: ChangePoints = option(
        "auto", "When transmission changes: auto, for the likeliest number of changes; a number, "
        "such as 0; or their dates. A date may move by three sds. Its sd is 7, unless it is "
        "written as 2020-03-16+-3.", "SPEC", Group.CHANGES, plain=as_text, joins=",",
    )
    # fmt: on

    def __post_init__(self) -> None:
        super().__post_init__()
        whole_number(self.seed, "seed", least=0)
        whole_number(self.starts, "starts", least=1, most=_MOST)
        if whole_number(self.bootstraps, "bootstraps", least=0, most=_MOST) == 1:
            raise InputError(f"One refit gives no interval. Raise {Setting('bootstraps')}.")

    def for_fit(self) -> FitOptions:
        """Return the options of the fit that has the same model, and keeps one set of changes."""
        shared = {name: getattr(self, name) for name in declared(ModelOptions)}
        return FitOptions(**shared, seed=self.seed, approximate=True)
