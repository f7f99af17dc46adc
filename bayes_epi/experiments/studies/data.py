"""A study's data: a named data set, files, or a simulation."""

from dataclasses import replace
from pathlib import Path

import numpy as np

from bayes_epi.errors import InputError, choices
from bayes_epi.experiments.studies.schema import DataTable, Simulated
from bayes_epi.infer.specification.stream_matching import check_simulable
from bayes_epi.model.definition import WEEKDAY
from bayes_epi.model.load import load_model
from bayes_epi.model.request import Overrides
from bayes_epi.observe.datasets import dataset
from bayes_epi.observe.observations import Observations, Series
from bayes_epi.observe.read import read
from bayes_epi.observe.slicing import spliced
from bayes_epi.simulate import reference
from bayes_epi.simulate.reporting import report, with_parts
from bayes_epi.simulate.trajectory import state_at_time_0


def observations(table: DataTable, model: str | Path, folder: Path) -> Observations:
    if sum(map(bool, (table.dataset, table.files, table.simulate))) != 1:
        raise InputError("A study's data come from one of `dataset`, `files` and `simulate`.")
    if table.simulate:
        return _simulated(table.simulate, model, table.population)
    options = table.model_dump(exclude_unset=True, exclude={"dataset", "files", "then"})
    if table.dataset:
        data = dataset(table.dataset, **options)
    else:
        data = read(*(folder / name for name in table.files), **options)
    for more in table.then:
        data = spliced(data, observations(more, model, folder))
    return data


def _simulated(table: Simulated, name: str | Path, population: float | None) -> Observations:
    """Simulate reports with the reference solver and the model's own observation noise."""
    model = load_model(name, Overrides.of(fix=table.set))
    if population is None:
        raise InputError("Simulated data need a `population`.")
    for each in {*table.streams} - model.streams.keys():
        raise InputError(f"{model.name} has no stream {each!r}. {choices(each, model.streams)}")
    for each in table.streams:
        check_simulable(each, model)
        if model.streams[each].signal.among:
            raise InputError(f"A study cannot simulate {each}, a share of flows. Leave it out.")
    streams = [model.streams[each] for each in table.streams]
    signals, plan, spreads = with_parts([stream.signal for stream in streams])
    _, means = reference.solve(
        replace(model, run_in=0), {WEEKDAY: 0}, signals, population=population, steps=table.days,
        initial=state_at_time_0(model, population),
    )  # fmt: skip
    if plan:
        means = report(means, np.array(plan), np.array(spreads))[:, : len(streams)]
    rng, steps, series = np.random.default_rng(table.seed), np.arange(1, table.days + 1), {}
    for each, stream, mean in zip(table.streams, streams, means.T, strict=True):
        spread = np.array(model.parameters[stream.spread].value if stream.spread else 1.0)
        correlation = model.parameters[stream.correlation].value if stream.correlation else None
        values = stream.noise(mean, spread, correlation=correlation).sample_series(rng)
        series[each] = Series(
            steps, steps, values, "census" if stream.signal.is_level else "incident"
        )
    data = Observations(series, dated=False, population=population)
    return replace(data, source=f"synthetic data, simulated from {model.name}")
