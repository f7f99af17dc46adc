"""`fit.nc`: ArviZ's netCDF layout, plus the model, data and settings. See docs/interface.md."""

import json
import os
from dataclasses import asdict, replace
from importlib.metadata import version
from pathlib import Path
from typing import Any

import numpy as np
import xarray as xr

from bayes_epi.atomic import replacing
from bayes_epi.errors import InputError
from bayes_epi.infer.results.convergence import Approximation
from bayes_epi.infer.results.inference_data import observed_data
from bayes_epi.infer.results.model_average import Average
from bayes_epi.infer.results.posterior import Posterior, Segmentation
from bayes_epi.infer.specification.change_windows import Windows
from bayes_epi.infer.specification.prepare import without_first_wave_priors
from bayes_epi.infer.specification.problem import Problem
from bayes_epi.model.definition import Overrides
from bayes_epi.model.load import parse_model
from bayes_epi.observe.observations import Observations, Series

FORMAT = 1
FILE_NAME = "fit.nc"
_RECORD = "bayes_epi"
_AVERAGE = "all_segmentations"


def save(posterior: Posterior, path: str | os.PathLike[str]) -> None:
    problem, model = posterior.problem, posterior.problem.model
    record = {
        "format": FORMAT,
        "version": version("bayes-epi"),
        "model": {
            "name": model.name,
            "text": model.text,
            "priors": dict(model.overrides.priors),
            "fix": dict(model.overrides.fixed),
            "noise": dict(model.overrides.noise),
            "vary": model.overrides.vary,
            "delay": dict(model.overrides.delay),
            "weekday": model.overrides.weekday,
            "walk": model.overrides.walk,
            "first_wave_priors": [each.name for each in model.free if each.first_wave_prior],
        },
        "source": _data_record(problem.source),
        "fitted": _data_record(problem.data),
        "reports": _data_record(posterior.reports),
        "cadence": posterior.cadence,
        "transition": problem.transition,
        "substeps": problem.substeps,
        "seed": posterior.seed,
        "settings": posterior.settings,
        "remedies": posterior.remedies,
        "windows": asdict(posterior.best.windows),
        "weight": posterior.weight,
        "approximation": posterior.best.approximation and asdict(posterior.best.approximation),
    }
    groups = {
        "posterior": posterior.best.draws,
        "sample_stats": posterior.best.stats,
        "observed_data": observed_data(problem.data),
    }
    if posterior.average:
        groups[_AVERAGE] = posterior.average.draws
    # A variable, since HDF5 limits an attribute's size.
    text = json.dumps(record, default=np.ndarray.tolist).encode()
    groups[_RECORD] = xr.Dataset({"record": ("byte", np.frombuffer(text, np.uint8))})
    tree = xr.DataTree.from_dict(groups)
    tree.attrs["bayes_epi_format"] = FORMAT
    with replacing(Path(path)) as scratch:
        tree.to_netcdf(scratch, engine="h5netcdf")


def load(location: str | os.PathLike[str]) -> Posterior:
    path = Path(location) / FILE_NAME if Path(location).is_dir() else Path(location)
    if not path.is_file():
        raise InputError(f"There is no saved fit at {path}. Run `bayes-epi fit` with --out first.")
    try:
        with xr.open_datatree(path, engine="h5netcdf", decode_timedelta=False) as tree:
            groups = {name: node.to_dataset().load() for name, node in tree.children.items()}
        record = json.loads(groups[_RECORD]["record"].to_numpy().tobytes())
        if record["format"] > FORMAT:
            raise InputError(
                f"{path} has format {record['format']}, and this release reads up to {FORMAT}. "
                "Upgrade bayes-epi."
            )
        return _restore(record, groups)
    except InputError:
        raise
    except (OSError, KeyError, ValueError, TypeError, RuntimeError) as error:
        raise InputError(
            f"{path} is damaged, or is not a fit saved by bayes-epi. Copy it again, or refit."
        ) from error


def _restore(record: dict[str, Any], groups: dict[str, xr.Dataset]) -> Posterior:
    saved, fitted = record["model"], _data(record["fitted"])
    overrides = Overrides.of(
        *(saved[key] for key in ("priors", "fix", "vary", "noise", "delay", "weekday", "walk"))
    )
    model = parse_model(saved["text"], saved["name"], overrides).observing(fitted.streams)
    if saved["first_wave_priors"] != [each.name for each in model.free if each.first_wave_prior]:
        model = without_first_wave_priors(model)
    windows = {k: np.array(v, float) for k, v in record["windows"].items() if v is not None}
    return Posterior(
        problem=Problem.of(
            model, fitted, _data(record["source"]), record["transition"], record["substeps"]
        ),
        reports=_data(record["reports"]),
        cadence=record["cadence"],
        best=Segmentation(
            Windows(**windows),
            groups["posterior"],
            groups["sample_stats"],
            Approximation(**check) if (check := record.get("approximation")) else None,
        ),
        average=Average(groups[_AVERAGE]) if _AVERAGE in groups else None,
        seed=record["seed"],
        settings=record["settings"],
        remedies=tuple(record["remedies"]),
    )


def _data_record(data: Observations) -> dict[str, Any]:
    record = asdict(replace(data, streams={}))
    for name, series in data.streams.items():
        opening = series.opening and (int(series.opening[0]), float(series.opening[1]))
        record["streams"][name] = asdict(series) | {"opening": opening}
    return record


def _data(record: dict[str, Any]) -> Observations:
    streams = {
        name: Series(
            np.array(each["start"], np.int64),
            np.array(each["end"], np.int64),
            np.array(each["value"], float),
            each["kind"],
            each["opening"] and tuple(each["opening"]),
        )
        for name, each in record["streams"].items()
    }
    return replace(Observations(**record), streams=streams, notes=tuple(record["notes"]))
