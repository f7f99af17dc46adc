"""The files in a fit's folder of results."""

from collections.abc import Collection, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from bayes_epi.notes import note
from bayes_epi.output_folder import (
    DIAGRAM,
    FIGURES,
    FIT,
    FLAGS,
    METHODS,
    MODEL,
    WORKBOOK,
    OutputFolder,
)

if TYPE_CHECKING:
    import pandas as pd

    from bayes_epi.api.results import Results

_FURTHER = "further-fits"
_TABLES_OF_FITS = (
    "checks constants changes parameters change_points change_counts change_probabilities fitted "
    "predictive_checks reproduction strains states attack_rates nowcast forecast outcomes "
    "extinction final_size previous comparison ridges profiles"
)
_TABLES_OF_STUDIES = (
    "scenarios loo courses published period_fits period_estimates period_errors calendar "
    "nowcast_scores reference"
)
_DOCUMENTS = "report.html", METHODS, WORKBOOK, DIAGRAM, f"{FIGURES}/*.png", f"{FIGURES}/*.svg"
OF_FITS = FIT, MODEL, FLAGS, *_DOCUMENTS, *(f"{name}.csv" for name in _TABLES_OF_FITS.split())
OF_STUDIES = *OF_FITS, *(f"{name}.csv" for name in _TABLES_OF_STUDIES.split())


def result_folder(path: Path, inputs: Collection[Any] = ()) -> OutputFolder:
    return OutputFolder(path, [*OF_STUDIES, *(f"{_FURTHER}/*/{x}" for x in OF_STUDIES)], inputs)


@contextmanager
def keeping_fits(folder: OutputFolder) -> Iterator[None]:
    """Save the fits that were finished, if what follows them fails or is interrupted."""
    from bayes_epi.api.fit import posterior_of
    from bayes_epi.infer.netcdf import as_bytes

    try:
        yield
    except BaseException as error:
        for fit in dict.fromkeys(getattr(error, "fits", ())):
            note(folder.set_aside({FIT: as_bytes(posterior_of(fit))}))
        raise


def result_files(results: "Results") -> dict[str, bytes]:
    """Return every file's content. They are made in memory, as HDF5 crashes on a full disk."""
    from bayes_epi.api.fit import posterior_of
    from bayes_epi.infer.netcdf import as_bytes
    from bayes_epi.parallel import in_processes
    from bayes_epi.present.csv_text import csv_files
    from bayes_epi.present.methods.sections import methods_files

    posterior = posterior_of(results.fit)

    def pictured() -> dict[str, bytes]:
        from bayes_epi.present.report import report_with_figures

        html, figures = report_with_figures(results)
        return figures | {"report.html": html.encode()}

    def rest() -> dict[str, bytes]:
        from bayes_epi.present.workbook.sheets import sheets
        from bayes_epi.present.workbook.xlsx import workbook

        files = csv_files(_tables(results)) | methods_files(posterior)
        files |= {MODEL: posterior.problem.model.resolved.encode(), FIT: as_bytes(posterior)}
        return files | {WORKBOOK: workbook(sheets(results))}

    # The rest is made while Matplotlib is imported and the page is filled in, on one core.
    report, files = in_processes(lambda make: make(), [pictured, rest])
    for further, each in results.further.items():
        files |= {f"{_FURTHER}/{further}/{name}": x for name, x in result_files(each).items()}
    return files | report


def _tables(results: "Results") -> dict[str, "pd.DataFrame"]:
    import pandas as pd

    from bayes_epi.analyse.states import courses
    from bayes_epi.api.fit import posterior_of
    from bayes_epi.model.reproduction import why_no_reproduction_number

    fit, posterior = results.fit, posterior_of(results.fit)
    tables = {
        "checks": fit.checks(),
        "constants": fit.constants(),
        "parameters": fit.summary(),
        "change_points": fit.change_points(),
        "fitted": fit.fitted(),
        "predictive_checks": fit.predictive_checks(),
    }
    if not posterior.problem.model.walks:
        tables["changes"] = fit.changes()
        tables["change_counts"] = fit.change_counts()
        tables["change_probabilities"] = fit.change_probabilities()
    if why_no_reproduction_number(posterior.problem.model) is None:
        tables["reproduction"] = fit.reproduction()
        if (strains := fit.reproduction(by_strain=True)).strain.nunique() > 1:
            tables["strains"] = strains
    if results.states is not None:
        tables["states"] = results.states
        if courses(posterior).attack_rates:
            tables["attack_rates"] = fit.attack_rates()
    if posterior.problem.source.completeness:
        tables["nowcast"] = fit.nowcast()
    if results.forecast:
        tables["forecast"] = results.forecast.table
        if results.forecast._ending_sentences:
            tables["extinction"] = results.forecast.extinction()
            tables["final_size"] = results.forecast.final_size()
    if results.differences:
        tables["previous"] = results.differences.table
    if results.comparison:
        tables["comparison"] = results.comparison.table
        tables |= {"ridges": results.comparison.ridges, "profiles": results.comparison.profiles}
    if results.scenarios:
        named = {name: each.table for name, each in results.scenarios.items()}
        tables["scenarios"] = pd.concat(named, names=["name", None]).reset_index(0)
    if results.outcomes is not None:
        tables["outcomes"] = results.outcomes
    return tables | results.tables
