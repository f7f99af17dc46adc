"""The warning for an R that is far from 1, and rests on a generation interval that no one chose.

Counts give a growth rate. The longer the interval, the further from 1 is the R that goes with it.
"""

from collections.abc import Iterator

import numpy as np

from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.infer.results.trajectories import generation_times, reproduction
from bayes_epi.model.natural_history.generation_interval import INFECTIOUS, LATENT
from bayes_epi.model.reproduction import why_no_reproduction_number
from bayes_epi.remedies import Setting

# As factors from 1. R now is the headline, so less is enough there.
_FAR_NOW, _FAR_EARLIER = 1.5, 2.0


def unchosen_interval(posterior: Posterior) -> Iterator[str]:
    model = posterior.problem.model
    unchosen = [each for each in model.free if each.disease and each.name in (LATENT, INFECTIOUS)]
    if not unchosen or model.record.disease or why_no_reproduction_number(model):
        return
    table = reproduction(posterior)
    distances = np.abs(np.log(np.maximum(table.q50.to_numpy(), 1e-300)))
    day = -1 if distances[-1] > np.log(_FAR_NOW) else int(np.argmax(table.q50))
    if day >= 0 and distances[day] < np.log(_FAR_EARLIER):
        return
    means = generation_times(posterior)
    yield (
        f"R was {table.q50.iloc[day]:.2f} on {table.date.iloc[day]}, and how far that is from 1 "
        f"rests on a mean generation interval of {np.median(means):.3g} days that you did not "
        f"choose. It comes from the model's priors of {' and '.join(e.name for e in unchosen)}, "
        f"which are early estimates for {unchosen[0].disease}. Pass {Setting('disease')}, even "
        f"for that disease, or {Setting('generation_interval')}."
    )
