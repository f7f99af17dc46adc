"""The table of posterior estimates."""

import itertools
import math
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from bayes_epi.infer.numerics.mixing import r_hat_and_bulk_ess

_LABELS = ["parameter", "wave"]


def summarise(posterior: xr.Dataset, *, chained: bool = True) -> pd.DataFrame:
    """Summarise the draws, with a row for each parameter and wave.

    For `change_day`, `wave` is the wave that the change ends.
    """
    variables = [each.transpose("chain", "draw", ...) for each in posterior.data_vars.values()]
    arrays = [each.to_numpy().astype(float) for each in variables]
    by_chain = np.dstack(
        [each.reshape(*each.shape[:2], math.prod(each.shape[2:])) for each in arrays]
    )
    draws = np.vstack(list(by_chain))
    r_hat = ess = np.full(draws.shape[1], np.nan)
    if chained and len(by_chain) > 1:
        r_hat, ess = r_hat_and_bulk_ess(by_chain)
    low, middle, high = np.quantile(draws, [0.025, 0.5, 0.975], axis=0)
    labels = pd.DataFrame([row for each in variables for row in _labels(each)], columns=_LABELS)
    columns = {
        "mean": draws.mean(axis=0),
        "sd": draws.std(axis=0, ddof=1),
        "q2.5": low,
        "q50": middle,
        "q97.5": high,
    }
    return labels.astype({"wave": "Int64"}).assign(**columns, r_hat=r_hat, ess_bulk=ess)


def _labels(variable: xr.DataArray) -> list[tuple[Any, int | None]]:
    """Return the `parameter` and `wave` of each of a variable's entries.

    An entry along a dimension other than waves or changes is named as in ArviZ: `offset[north]`.
    """
    dims = variable.dims[2:]
    if dims in (("wave",), ("change",)):
        return [(variable.name, wave + 1) for wave in range(variable.shape[2])]
    entries = itertools.product(*(variable.get_index(dim).astype(str) for dim in dims))
    names = [f"{variable.name}[{', '.join(each)}]" if each else variable.name for each in entries]
    return [(name, None) for name in names]
