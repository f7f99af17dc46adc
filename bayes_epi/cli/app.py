"""The `bayes-epi` program. Commands import only when they run, so that --help is quick."""

import atexit
import gc
import io
import sys
from typing import Annotated

import typer

from bayes_epi.cli.calibrate import calibrate
from bayes_epi.cli.check import check
from bayes_epi.cli.command import Command
from bayes_epi.cli.datasets import datasets
from bayes_epi.cli.explore import explore
from bayes_epi.cli.fit import fit, run
from bayes_epi.cli.models import diseases, models, simulate
from bayes_epi.cli.point_fit import point_fit
from bayes_epi.cli.saved import forecast, loo, report, scenario
from bayes_epi.cli.spelling import as_flag
from bayes_epi.cli.sweeps import backtest, batch
from bayes_epi.errors import InputError
from bayes_epi.remedies import spelling

BAD_INPUT = 2

app = typer.Typer(no_args_is_help=True, add_completion=False, pretty_exceptions_enable=False)
for command in (
    fit, run, check, simulate, forecast, scenario, report, explore, batch, backtest, loo,
    point_fit, calibrate, models, diseases, datasets,
):  # fmt: skip
    app.command(cls=Command)(command)


def _show_version(wanted: bool) -> None:
    if wanted:
        from importlib.metadata import version

        print(f"bayes-epi {version('bayes-epi')}")
        raise typer.Exit


@app.callback()
def _overview(
    version: Annotated[
        bool, typer.Option("--version", callback=_show_version, help="Print the version.")
    ] = False,
) -> None:
    """Calibrate compartmental epidemic models to counts of cases, deaths or patients.

    Exit status: 0 done; 2 bad input; 3 results written, but a fit failed or did not converge,
    a calibration failed, or a check warned under --strict.
    """


def main(arguments: list[str] | None = None) -> None:
    # The libraries make millions of lasting objects, and searching those for garbage takes seconds.
    gc.set_threshold(700_000)
    atexit.register(gc.freeze)
    if isinstance(sys.stdout, io.TextIOWrapper):
        sys.stdout.reconfigure(encoding="utf-8")
    try:
        with spelling(as_flag):
            app(arguments, prog_name="bayes-epi")
    except InputError as error:
        print(f"Error: {error}", file=sys.stderr)
        sys.exit(BAD_INPUT)
