"""A batch's options for a forecast hub."""

import os
from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Any

from bayes_epi.analyse import hubverse
from bayes_epi.analyse.hub.rules import listed
from bayes_epi.analyse.hub.submission import Submission
from bayes_epi.errors import InputError
from bayes_epi.model.definition import Model
from bayes_epi.remedies import Setting


@dataclass(frozen=True)
class ForHub:
    """The fields are the arguments of `batch`, which calls `tasks` `hub`."""

    targets: Mapping[str, str] | None = None
    tasks: str | os.PathLike[str] | None = None
    origin: Any = None
    model_id: str | None = None
    task_ids: Mapping[str, str] | None = None
    horizon_zero: Any = None

    def __post_init__(self) -> None:
        is_for_hub = self.origin or self.model_id or self.task_ids or self.horizon_zero
        if self.tasks is None and is_for_hub:
            names = ", ".join(str(Setting(each)) for each in ("origin", "model_id", "task_ids"))
            raise InputError(
                f"{names} and {Setting('horizon_zero')} need a {Setting('hub')}. Add it."
            )

    def name(self, model: Model) -> str:
        return hubverse.checked_model_id(self.model_id or hubverse.model_id(model.name))

    def submission(self, model: Model, regions: Sequence[str]) -> Submission | None:
        """Refuse what the hub would, and return the submission if there is a hub."""
        hubverse.check_targets(self.targets, list(model.streams))
        self.name(model)
        if self.tasks is None:
            return None
        found = Submission.of(
            self.tasks, self.origin, self.targets, self.task_ids, self.horizon_zero
        )
        found.check_locations(regions)
        if lacking := found.lacking(regions):
            raise InputError(f"The hub requires the locations {listed(lacking)}. Add their data.")
        return found
