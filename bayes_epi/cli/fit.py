"""`bayes-epi fit` and `bayes-epi run`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Any

import typer

from bayes_epi.cli import model_flags
from bayes_epi.cli.data_flags import pairs, with_data_flags
from bayes_epi.cli.model_flags import flag
from bayes_epi.cli.models import values_by_wave
from bayes_epi.errors import InputError, choices, whole_number
from bayes_epi.notes import note
from bayes_epi.present.folder import check_folder, write_results

if TYPE_CHECKING:
    from bayes_epi.analyse.results import Results

NOT_CONVERGED = 3

Out = Annotated[Path, typer.Option(metavar="DIR", help="The folder for the results.")]
Overwrite = Annotated[bool, typer.Option("--overwrite", help="Replace results already in DIR.")]


@with_data_flags
def fit(
    files: Annotated[
        list[Path], typer.Argument(metavar="FILE", help="CSV, TSV, Excel or MATLAB files.")
    ],
    model: Annotated[str, typer.Option(metavar="NAME|PATH", help="See `bayes-epi models`.")],
    population: Annotated[float, typer.Option(metavar="N", help="The number of people at risk.")],
    out: Out,
    change_points: Annotated[
        str, flag("auto, walk, a number, or dates; 2020-03-16+-3 has an sd of 3 days.", "SPEC")
    ] = "auto",
    prior: model_flags.Prior = None,
    fix: model_flags.Fix = None,
    vary: model_flags.Vary = None,
    noise: model_flags.Noise = None,
    delay: Annotated[
        list[str] | None, flag("The mean days until a report, or a prior.", "STREAM=SPEC")
    ] = None,
    weekday: Annotated[
        list[str] | None, flag("Fit a weekday effect. By default, where it is plain.", "STREAM")
    ] = None,
    no_weekday: Annotated[bool, flag("Do not look for one.", "", "--no-weekday")] = False,
    cadence: Annotated[
        str | None, flag("By default, weekly for over 70 days.", "daily|weekly")
    ] = None,
    transition: model_flags.Transition = None,
    keep_outliers: Annotated[
        bool, flag("Also fit reports that look like backlogs.", "", "--keep-outliers")
    ] = False,
    chains: Annotated[int, flag("The number of chains.", "N")] = 4,
    draws: Annotated[int | None, flag("Per chain, in one run. By default, as needed.", "N")] = None,
    seed: model_flags.Seed = 0,
    horizon: Annotated[int, typer.Option(metavar="DAYS", help="Of the forecast; 0 for none.")] = 28,
    no_compare: Annotated[bool, typer.Option("--no-compare", help="Skip least squares.")] = False,
    loss: Annotated[
        str, typer.Option(metavar="NAME", help="Or sse, mean-scaled-sse, relative-norm.")
    ] = "weighted-sse",
    bootstraps: Annotated[int, typer.Option(metavar="N", help="Refits of each kind.")] = 100,
    overwrite: Overwrite = False,
    *,
    data_flags: dict[str, Any],
) -> None:
    """Fit a model, forecast, compare with least squares, and write a report."""
    check_folder(out, overwrite=overwrite)
    from bayes_epi.analyse.comparison import Method
    from bayes_epi.analyse.forecast import LONGEST_HORIZON
    from bayes_epi.analyse.results import analyse
    from bayes_epi.infer import workflow
    from bayes_epi.infer.least_squares import check_loss
    from bayes_epi.model.load import load_model
    from bayes_epi.observe.read import read

    whole_number(horizon, "--horizon", least=0, most=LONGEST_HORIZON)
    whole_number(bootstraps, "--bootstraps", least=2)
    check_loss(loss)
    loaded = load_model(model)
    streams, rules = loaded.streams, [each.from_data for each in loaded.parameters.values()]
    known = [*streams, *(rule.stream for rule in rules if rule and rule.stream not in streams)]
    for name in data_flags["streams"].keys() - {*known}:
        raise InputError(f"{model} has no stream {name!r}. {choices(name, known)}")
    data_flags["census"] += tuple(name for name, each in streams.items() if each.signal.is_level)
    result = workflow.fit(
        model,
        read(*files, population=population, **data_flags),
        change_points=change_points,
        priors=pairs(prior, "--prior"),
        fix=values_by_wave(fix, "--fix"),
        noise=pairs(noise, "--noise"),
        vary=vary or (),
        delay=pairs(delay, "--delay"),
        weekday=weekday or (() if no_weekday else None),
        cadence=cadence,  # type: ignore[arg-type]
        transition=transition,
        keep_outliers=keep_outliers,
        chains=chains,
        draws=draws,
        seed=seed,
    )
    method = None if no_compare else Method(loss=loss, bootstraps=bootstraps)  # type: ignore[arg-type]
    results = analyse(result, horizon=horizon, method=method)
    _finish(results, out, overwrite)


def run(
    study: Annotated[str, typer.Argument(help="A bundled study's name, or the path of one.")],
    out: Annotated[
        Path | None, typer.Option(metavar="DIR", help="By default, results/STUDY.")
    ] = None,
    seed: Annotated[int | None, typer.Option(metavar="N", help="In place of the study's.")] = None,
    overwrite: Overwrite = False,
) -> None:
    """Run a study: a model, data and settings in one file."""
    out = out or Path("results", Path(study).stem)
    check_folder(out, overwrite=overwrite)
    from bayes_epi.analyse.studies.run import run as run_study

    _finish(run_study(study, seed=seed), out, overwrite)


def _finish(results: "Results", out: Path, overwrite: bool) -> None:
    from bayes_epi.present.headlines import headlines

    write_results(results, out, overwrite=overwrite)
    print("\n".join(headlines(results)))
    note(f"The results are in {out}. Open {out / 'report.html'}.")
    if results.unconverged:
        raise typer.Exit(NOT_CONVERGED)
