"""Bayesian calibration of compartmental epidemic models."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any
from warnings import filterwarnings as _filterwarnings

from bayes_epi.errors import InputError as InputError

if _TYPE_CHECKING:
    from bayes_epi.analyse.comparison import Comparison as Comparison
    from bayes_epi.analyse.forecast import Forecast as Forecast
    from bayes_epi.analyse.prior_predictive import PriorPredictive as PriorPredictive
    from bayes_epi.analyse.scenario import Scenario as Scenario
    from bayes_epi.api.analyses import compare as compare
    from bayes_epi.api.analyses import forecast as forecast
    from bayes_epi.api.analyses import loo as loo
    from bayes_epi.api.analyses import scenario as scenario
    from bayes_epi.api.analyses import scenarios as scenarios
    from bayes_epi.api.fit import Fit as Fit
    from bayes_epi.api.fit import load as load
    from bayes_epi.api.fitting import fit as fit
    from bayes_epi.api.fitting import prior_predictive as prior_predictive
    from bayes_epi.api.model import Model as Model
    from bayes_epi.api.point_fitting import PointFit as PointFit
    from bayes_epi.api.point_fitting import point_fit as point_fit
    from bayes_epi.api.round_trip import from_pymc as from_pymc
    from bayes_epi.api.round_trip import pymc_model as pymc_model
    from bayes_epi.experiments.backtests.result import Backtest as Backtest
    from bayes_epi.experiments.backtests.run import backtest as backtest
    from bayes_epi.experiments.calibration.calibrate import calibrate as calibrate
    from bayes_epi.experiments.calibration.result import Calibration as Calibration
    from bayes_epi.experiments.studies.run import run as run
    from bayes_epi.model.catalogue import models as models
    from bayes_epi.model.natural_history.diseases import diseases as diseases
    from bayes_epi.observe.datasets import dataset as dataset
    from bayes_epi.observe.datasets import datasets as datasets
    from bayes_epi.observe.observations import Observations as Observations
    from bayes_epi.observe.read import read as read
    from bayes_epi.observe.regions_and_vintages import Archive as Archive
    from bayes_epi.observe.regions_and_vintages import read_many as read_many
    from bayes_epi.present.plot import plot as plot
    from bayes_epi.present.regions import batch as batch
    from bayes_epi.present.report import report as report
    from bayes_epi.simulate.trajectory import simulate as simulate

# Each name is imported on first use, so that reading a file does not wait for a compiler.
_HOMES = {
    "experiments.backtests.result": ("Backtest",),
    "experiments.backtests.run": ("backtest",),
    "experiments.calibration.calibrate": ("calibrate",),
    "experiments.calibration.result": ("Calibration",),
    "analyse.comparison": ("Comparison",),
    "analyse.forecast": ("Forecast",),
    "analyse.prior_predictive": ("PriorPredictive",),
    "analyse.scenario": ("Scenario",),
    "api.analyses": ("compare", "forecast", "loo", "scenario", "scenarios"),
    "experiments.studies.run": ("run",),
    "api.fit": ("Fit", "load"),
    "api.fitting": ("fit", "prior_predictive"),
    "api.model": ("Model",),
    "api.point_fitting": ("PointFit", "point_fit"),
    "api.round_trip": ("from_pymc", "pymc_model"),
    "model.catalogue": ("models",),
    "observe.regions_and_vintages": ("Archive", "read_many"),
    "model.natural_history.diseases": ("diseases",),
    "observe.datasets": ("dataset", "datasets"),
    "observe.observations": ("Observations",),
    "observe.read": ("read",),
    "present.plot": ("plot",),
    "present.regions": ("batch",),
    "present.report": ("report",),
    "simulate.trajectory": ("simulate",),
}
__all__ = sorted(["InputError", *(name for names in _HOMES.values() for name in names)])

# ArviZ 0.23 announces its successor when PyMC imports it, which is nothing a user here can act on.
_filterwarnings("ignore", r"\s*ArviZ is undergoing", FutureWarning)

# A subpackage becomes an attribute only on its first import. Doing that now, and dropping the
# attribute, leaves the name to the function `simulate`.
_import_module(f"{__name__}.simulate")
globals().pop("simulate", None)


def __getattr__(name: str) -> _Any:
    if name == "figures":
        return _import_module(f"{__name__}.figures")
    for module, names in _HOMES.items():
        if name in names:
            globals()[name] = getattr(_import_module(f"{__name__}.{module}"), name)
            return globals()[name]
    raise AttributeError(f"module {__name__!r} has no attribute {name!r}")


def __dir__() -> list[str]:
    return __all__
