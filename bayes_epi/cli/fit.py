"""`bayes-epi fit` and `bayes-epi run`, which write a folder of results."""

import shutil
import sys
from dataclasses import replace
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_epi.cli.data_flags import data_for, with_data_flags
from bayes_epi.cli.flags import flag, flags_of, pairs
from bayes_epi.cli.previous import flags_record
from bayes_epi.errors import InputError, whole_number
from bayes_epi.notes import note, quietly
from bayes_epi.options.declaration import Group
from bayes_epi.options.fitting import FitOptions
from bayes_epi.output_folder import OutputFolder
from bayes_epi.present.folder import OF_FITS, OF_STUDIES, keeping_fits, result_files, result_folder
from bayes_epi.remedies import Setting, spelling

if TYPE_CHECKING:
    from bayes_epi.analyse.comparison import Method
    from bayes_epi.api.results import Results
    from bayes_epi.experiments.studies.regions import RegionalStudy
    from bayes_epi.observe.observations import Observations

NOT_CONVERGED = 3
_WIDEST = 100

with_fit_flags = flags_of(FitOptions, "fit_flags")
Sources = Annotated[
    list[Path],
    typer.Argument(
        metavar="FILE", help="CSV, Excel, Parquet or MATLAB; or a fit.nc, for its data."
    ),
]
Model = Annotated[str, flag(None, "Such as seir; see `models`.", "NAME")]
Out = Annotated[Path, typer.Option(metavar="DIR", help="The results folder.")]
Strict = Annotated[
    bool, flag(Group.RESULTS, "Exit with status 3 if any check warns.", name="--strict")
]
Thresholds = Annotated[
    list[str] | None,
    flag(Group.RESULTS, "Give the chance of passing this level.", "NAME=VALUE", "--threshold"),
]
Title = Annotated[
    str, flag(Group.RESULTS, "The report's heading. By default, the data's region or file.", "TEXT")
]
Previous = Annotated[
    Path | None,
    flag(Group.RESULTS, "Last time's results: reuse their flags, and say what changed.", "DIR"),
]
Unset = Annotated[
    list[str] | None,
    flag(Group.RESULTS, "Do not reuse this flag, or only its value for NAME.", "FLAG[=NAME]"),
]
"""`Command` acts on it, as it reuses the flags."""
Overwrite = Annotated[bool, flag(None, "Replace earlier results.", name="--overwrite")]


@with_data_flags
@with_fit_flags
def fit(
    files: Sources,
    model: Model,
    population: Annotated[float, typer.Option(metavar="N", help="People at risk.")],
    out: Out,
    horizon: Annotated[
        int | None,
        flag(Group.RESULTS, "How far to forecast: 28, or 4 longer reports; 0 for none.", "DAYS"),
    ] = None,
    thresholds: Thresholds = None,
    policies: Annotated[
        Path | None, flag(Group.RESULTS, "Compare the policies in this TOML file.", "FILE")
    ] = None,
    no_compare: Annotated[
        bool, flag(Group.RESULTS, "Skip least squares.", name="--no-compare")
    ] = False,
    loss: Annotated[
        str,
        flag(Group.RESULTS, "For least squares. Or sse, mean-scaled-sse, relative-norm.", "NAME"),
    ] = "weighted-sse",
    bootstraps: Annotated[
        int, flag(Group.RESULTS, "Refits for each kind of bootstrap.", "N")
    ] = 100,
    title: Title = "",
    previous: Previous = None,
    unset: Unset = None,
    overwrite: Overwrite = False,
    strict: Strict = False,
    *,
    fit_flags: dict[str, Any],
    data_flags: dict[str, Any],
) -> None:
    """Fit a model, forecast, compare with least squares, and write a report."""
    folder = result_folder(out, [*files, model, policies, *fit_flags.values()])
    folder.check([*OF_FITS, *["scenarios.csv"] * bool(policies)], overwrite=overwrite)
    from bayes_epi.analyse.comparison import Method
    from bayes_epi.infer.point_estimates.least_squares import check_loss

    whole_number(bootstraps, "--bootstraps", least=2)
    check_loss(loss)
    method = None if no_compare else Method(loss=loss, bootstraps=bootstraps)  # type: ignore[arg-type]
    with keeping_fits(folder):
        results = results_of(
            files, model, population, horizon, thresholds, method, fit_flags, data_flags, previous,
            policies,
        )  # fmt: skip
        _finish(replace(results, title=title), folder, overwrite, strict)


def results_of(
    files: list[Path],
    model: str,
    population: float | None,
    horizon: int | None,
    thresholds: list[str] | None,
    method: "Method | None",
    fit_flags: dict[str, Any],
    data_flags: dict[str, Any],
    previous: Path | None = None,
    policies: Path | None = None,
) -> "Results":
    """Check the flags, read the data, fit and analyse. The explorer's fits are made here too."""
    from bayes_epi.analyse.outcomes import checked_thresholds
    from bayes_epi.analyse.trajectories import LONGEST_HORIZON
    from bayes_epi.api import fitting
    from bayes_epi.api.fit import attached
    from bayes_epi.api.previous import earlier_answers
    from bayes_epi.api.results import analyse
    from bayes_epi.infer.specification.features import with_every_stream

    whole_number(horizon or 0, str(Setting("horizon")), least=0, most=LONGEST_HORIZON)
    threshold = str(Setting("thresholds"))
    if (levels := pairs(thresholds, threshold)) and horizon == 0 and not policies:
        raise InputError(f"{threshold} is for the forecast. Drop it, or {Setting('horizon', 0)}.")
    if levels:  # so that a slip is found before the fit
        checked_thresholds(levels, with_every_stream(model, FitOptions(**fit_flags)))
    data = data_for(files, model, population, data_flags, fit_flags)
    earlier = earlier_answers(previous, data, horizon, levels) if previous else None
    plans = _checked_policies(policies, model, data, horizon, fit_flags) if policies else None
    with attached([result := fitting.fit(model, data, **fit_flags)]):
        results = analyse(result, horizon=horizon, method=method, thresholds=levels, policies=plans)
    return replace(results, previous=earlier)


def _checked_policies(
    path: Path, model: str, data: "Observations", horizon: int | None, fit_flags: dict[str, Any]
) -> dict[str, Any]:
    """Read a file of policies, and try them on the model, so that a slip costs no fit."""
    from bayes_epi.analyse.policies.schema import PolicyTable, read_policies
    from bayes_epi.analyse.scenario import planned, tables_of
    from bayes_epi.api.results import renamed
    from bayes_epi.experiments.studies.spelling import as_key
    from bayes_epi.infer.specification.prepare import prepare

    policies = read_policies(path)
    with quietly():
        problem = prepare(model, data, FitOptions(**fit_flags)).problem
    tables = tables_of({new: policies[old] for old, new in renamed(policies).items()})
    # A policy's start and end are keys of its file, and not this command's flags of those names.
    with spelling(partial(as_key, "", PolicyTable)):
        planned(problem, tables, problem.clock.horizon if horizon is None else horizon)
    return policies


def run(
    study: Annotated[str, typer.Argument(help="A bundled study's name, or the path of one.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, results/STUDY.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="In place of the study's.")] = None,
    overwrite: Overwrite = False,
    strict: Strict = False,
) -> None:
    """Run a study: a model, data and settings in one file."""
    from bayes_epi.experiments.studies.regions import RegionalStudy
    from bayes_epi.experiments.studies.run import named_paths, read_study
    from bayes_epi.experiments.studies.run import run as run_study
    from bayes_epi.experiments.studies.spelling import AS_KEYS
    from bayes_epi.toml_file import locate

    out, inputs = out or Path("results", Path(study).stem), named_paths(study)
    # The checks are worded as the results are written.
    with spelling(*AS_KEYS):
        file, _ = read_study(path := locate(study, "studies"))
        if file.regions:
            _run_regions(RegionalStudy.of(file, path, seed), out, inputs, overwrite, strict)
            return
        folder = result_folder(out, inputs)
        folder.check(OF_STUDIES, overwrite=overwrite)
        with keeping_fits(folder):
            _finish(run_study(study, seed=seed), folder, overwrite, strict)


def _run_regions(
    study: "RegionalStudy", out: Path, inputs: list[Path], overwrite: bool, strict: bool
) -> None:
    from bayes_epi.experiments.sweep import tally
    from bayes_epi.present.csv_text import csv_text
    from bayes_epi.present.regional_study import write_study

    table = write_study(study, out, inputs, overwrite=overwrite)
    sys.stdout.write(csv_text(table))
    note(f"{tally(table, 'regions')} Open {out / 'index.html'}.")
    if falls_short(table, strict or study.file.strict):
        raise typer.Exit(NOT_CONVERGED)


def falls_short(runs: Any, strict: bool) -> bool:
    from bayes_epi.experiments.sweep import DONE

    return not runs.status.isin(DONE).all() or (strict and (runs.warnings != "").any())


def _finish(results: "Results", folder: OutputFolder, overwrite: bool, strict: bool) -> None:
    from bayes_epi.api.fit import attached
    from bayes_epi.present.summary import summary_text

    note("Writing the results.")
    with attached(each.fit for each in (results, *results.further.values())):
        files = result_files(results)
    folder.write(files | flags_record(folder.path), overwrite=overwrite)
    # In a file or a pipe, each paragraph stays on one line, so that it can be searched for.
    width = min(shutil.get_terminal_size().columns, _WIDEST) if sys.stdout.isatty() else None
    print(f"\n{summary_text(results, width)}\n" if width else summary_text(results), flush=True)
    note(f"The results are in {folder.path}. Open {folder.path / 'report.html'}.")
    if results.unconverged or ((strict or results.strict) and results.warned):
        raise typer.Exit(NOT_CONVERGED)
