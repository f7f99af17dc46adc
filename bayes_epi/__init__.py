"""Bayesian calibration of compartmental epidemic models."""

from importlib import import_module as _import_module
from typing import TYPE_CHECKING as _TYPE_CHECKING
from typing import Any as _Any

from bayes_epi.errors import InputError

if _TYPE_CHECKING:
    from bayes_epi.analyse.backtests.result import Backtest
    from bayes_epi.analyse.backtests.run import backtest
    from bayes_epi.analyse.calibration.calibrate import calibrate
    from bayes_epi.analyse.calibration.result import Calibration
    from bayes_epi.analyse.comparison import Comparison, compare
    from bayes_epi.analyse.forecast import Forecast, forecast
    from bayes_epi.analyse.loo import loo
    from bayes_epi.analyse.scenario import Scenario, scenario
    from bayes_epi.analyse.studies.run import run
    from bayes_epi.infer.fit import Fit, load
    from bayes_epi.infer.workflow import fit, pymc_model
    from bayes_epi.model.catalogue import models
    from bayes_epi.observe.datasets import dataset, datasets
    from bayes_epi.observe.observations import Observations
    from bayes_epi.observe.read import read
    from bayes_epi.observe.regions_and_vintages import Archive, read_many
    from bayes_epi.present.plot import plot
    from bayes_epi.present.regions import batch
    from bayes_epi.present.report import report
    from bayes_epi.simulate.trajectory import simulate

__all__ = [
    "Archive",
    "Backtest",
    "Calibration",
    "Comparison",
    "Fit",
    "Forecast",
    "InputError",
    "Observations",
    "Scenario",
    "backtest",
    "batch",
    "calibrate",
    "compare",
    "dataset",
    "datasets",
    "fit",
    "forecast",
    "load",
    "loo",
    "models",
    "plot",
    "pymc_model",
    "read",
    "read_many",
    "report",
    "run",
    "scenario",
    "simulate",
]

# Each name is imported on first use, so that reading a file does not wait for a compiler.
_HOMES = {
    "analyse.backtests.result": ("Backtest",),
    "analyse.backtests.run": ("backtest",),
    "analyse.calibration.calibrate": ("calibrate",),
    "analyse.calibration.result": ("Calibration",),
    "analyse.comparison": ("Comparison", "compare"),
    "analyse.forecast": ("Forecast", "forecast"),
    "analyse.loo": ("loo",),
    "analyse.scenario": ("Scenario", "scenario"),
    "analyse.studies.run": ("run",),
    "infer.fit": ("Fit", "load"),
    "infer.workflow": ("fit", "pymc_model"),
    "model.catalogue": ("models",),
    "observe.regions_and_vintages": ("Archive", "read_many"),
    "observe.datasets": ("dataset", "datasets"),
    "observe.observations": ("Observations",),
    "observe.read": ("read",),
    "present.plot": ("plot",),
    "present.regions": ("batch",),
    "present.report": ("report",),
    "simulate.trajectory": ("simulate",),
}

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
