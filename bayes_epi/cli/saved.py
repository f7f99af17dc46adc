"""Commands that start from a saved fit, with no refit."""

import sys
from pathlib import Path
from typing import Annotated

import typer

from bayes_epi.cli.fit import NOT_CONVERGED

Saved = Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results, or its fit.nc.")]
Seed = Annotated[int | None, typer.Option(metavar="N", help="By default, that of the fit.")]


def forecast(
    saved: Saved,
    horizon: Annotated[
        int, typer.Option("--horizon", "--days", metavar="DAYS", help="How far ahead.")
    ] = 28,
    seed: Seed = None,
) -> None:
    """Print a forecast as CSV: stream, start, end, quantile, value."""
    import bayes_epi as be
    from bayes_epi.present.csv_text import csv_text

    fit = be.load(saved)
    sys.stdout.write(csv_text(be.forecast(fit, days=horizon, seed=seed).table))
    if not fit.converged:
        raise typer.Exit(NOT_CONVERGED)
