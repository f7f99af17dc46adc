"""Checks of a covariate, and its interpolation to every day of a fit and its forecast."""

from collections.abc import Iterator

import numpy as np
import scipy
from numpy.typing import NDArray

from bayes_epi.errors import InputError
from bayes_epi.model.covariates import covariate_columns
from bayes_epi.model.definition import Model
from bayes_epi.notes import Note, guess
from bayes_epi.observe.messages import listing
from bayes_epi.observe.observations import Observations, Series
from bayes_epi.observe.slicing import span_of
from bayes_epi.remedies import Setting
from bayes_epi.simulate.kernel import Array

_LONGEST_GAP_DAYS, _LONGEST_GAP_ROWS = 14, 2
_FAR_FROM_ZERO = 3  # in sds


def interpolated(series: Series, days: NDArray[np.int64]) -> Array:
    """Interpolate through each interval's middle by PCHIP, so as not to overshoot.

    Beyond the data, the values at the ends are held.
    """
    middles = (series.start + series.end) / 2
    if len(middles) < 2:
        return np.full(len(days), series.value[0])
    return scipy.interpolate.PchipInterpolator(middles, series.value)(
        np.clip(days, middles[0], middles[-1])
    )


def _used(model: Model, data: Observations) -> dict[str, Series]:
    """Return the covariates in the data that the model uses."""
    used = {each.from_data.stream for each in model.parameters.values() if each.from_data}
    return {name: series for name, series in data.covariates.items() if name in used}


def check_gaps(model: Model, data: Observations) -> None:
    first, last = span_of(data)
    for name, series in _used(model, data).items():
        lengths = series.end - series.start + 1
        longest = max(_LONGEST_GAP_DAYS, _LONGEST_GAP_ROWS * min(lengths.min(initial=31), 31))
        starts = np.maximum(np.append(first, series.end + 1), first)
        ends = np.minimum(np.append(series.start - 1, last), last)
        gaps = [
            f"{data.label(start)} to {data.label(end)}"
            for start, end in zip(starts, ends, strict=True)
            if end + 1 - start > longest or not len(series.end)
        ]
        if gaps:
            raise InputError(
                f"The covariate {name} has no value in the rows of {listing(gaps)}. A gap of over "
                f"{longest} days is too long to interpolate. Fill it in, with a row for each day "
                "or week even where the value stays the same, or avoid it with "
                f"{Setting('start')} or {Setting('end')}."
            )


def covariate_notes(model: Model, data: Observations) -> Iterator[Note]:
    for name in data.covariates.keys() - _used(model, data).keys():
        remedy = (
            "Name the parameter that it acts on: ",
            Setting("covariate", {"PARAMETER": name}),
            ".",
        )
        yield Note("covariate-unused", f"{name}: not used.", remedy)
    for each, column in covariate_columns(model.file):
        values = data.covariates[column].value
        if abs(mean := values.mean()) > _FAR_FROM_ZERO * values.std():
            statement = (
                f"{column}: its values are around {mean:.3g}, but the prior of "
                f"{each.parameter} is for a value of 0, which biases {each.effect}."
            )
            yield guess("covariate-off-centre", statement, f"subtract {mean:.3g} from the column")
    for parameter in model.parameters.values():
        rule = parameter.from_data
        series = data.streams.get(rule.stream) if rule and rule.each_day else None
        if rule and series and series.kind != "census" and parameter.bounds[0] < 0:
            yield guess(
                "input-as-counts",
                f"The input {parameter.name} may be negative, but it was read as counts.",
                ["pass ", Setting("kind", {rule.stream: "covariate"})],
            )
