"""`bayes-epi point-fit`: least squares, maximum likelihood or the MAP, with no sampling."""

from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_epi.cli.data_flags import Files, for_model, with_data_flags
from bayes_epi.cli.fit import Model, Overwrite
from bayes_epi.cli.flags import flags_of
from bayes_epi.notes import note
from bayes_epi.options.point_fitting import PointFitOptions
from bayes_epi.output_folder import OutputFolder

_FILES = "estimates.csv", "curves.csv"


@with_data_flags
@flags_of(PointFitOptions, "options")
def point_fit(
    files: Files,
    model: Model,
    population: Annotated[float, typer.Option(metavar="N", help="People at risk.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="A folder for the estimates and the curves.")
    ] = None,
    overwrite: Overwrite = False,
    *,
    options: dict[str, Any],
    data_flags: dict[str, Any],
) -> None:
    """Fit by least squares or maximum likelihood, from many starts, and print the estimates."""
    import bayes_epi as be
    from bayes_epi.present.csv_text import csv_files, csv_text

    shaping = PointFitOptions(**options).for_fit().as_given()
    folder = OutputFolder(out, _FILES, [*files, model, *options.values()]) if out else None
    if folder:
        folder.check(_FILES, overwrite=overwrite)
    data = be.read(*files, population=population, **for_model(data_flags, model, shaping))
    result = be.point_fit(model, data, **options)
    print(csv_text(result.table), end="")
    if folder:
        tables = {"estimates": result.table, "curves": result.fitted()}
        folder.write(csv_files(tables), overwrite=overwrite)
        note(f"The results are in {out}.")
