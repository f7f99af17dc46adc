"""The commands that start from a saved fit."""

import sys
from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_epi.cli.fit import NOT_CONVERGED, Strict, Thresholds, Title
from bayes_epi.cli.flags import flag, pairs
from bayes_epi.cli.policy_flags import run_policy, with_policy_flags
from bayes_epi.cli.previous import note_left_out
from bayes_epi.earlier_results import looks_like_result
from bayes_epi.errors import InputError
from bayes_epi.notes import note
from bayes_epi.options.declaration import Group

Saved = Annotated[Path, typer.Argument(metavar="DIR", help="A folder of results, or its fit.nc.")]
Seed = Annotated[
    int | None, typer.Option(metavar="N", help="The random seed. By default, the fit's.")
]
Outcomes = Annotated[
    bool, flag(None, "Print the totals, peaks and thresholds instead.", name="--outcomes")
]
Targets = Annotated[
    list[str] | None,
    flag(Group.HUB, "Export only these, under a hub's names for them.", "STREAM=NAME"),
]
Hub = Annotated[Path | None, flag(Group.HUB, "Keep to the rules of this hub.", "TASKS_JSON")]
ModelId = Annotated[str | None, flag(Group.HUB, "The submission's name at the hub.", "TEAM-MODEL")]
HorizonZero = Annotated[str | None, flag(Group.HUB, "The last day of the hub's horizon 0.", "DATE")]
TaskIds = Annotated[
    list[str] | None, flag(Group.HUB, "A further column of the hub's.", "COL=VALUE")
]


def forecast(
    saved: Saved,
    horizon: Annotated[
        int | None,
        typer.Option(
            "--horizon", "--days", metavar="DAYS", help="How far ahead: 28, or 4 longer reports."
        ),
    ] = None,
    hubverse: Annotated[
        str | None, flag(Group.HUB, "Print hubverse model output instead.", "LOCATION")
    ] = None,
    origin: Annotated[
        str | None, flag(Group.HUB, "The hub's round, or by default the data's end.", "DATE")
    ] = None,
    target: Targets = None,
    hub: Hub = None,
    model_id: ModelId = None,
    task_id: TaskIds = None,
    horizon_zero: HorizonZero = None,
    no_future_changes: Annotated[
        bool, flag(None, "Keep the rates as they last were.", name="--no-future-changes")
    ] = False,
    thresholds: Thresholds = None,
    outcomes: Outcomes = False,
    seed: Seed = None,
    strict: Strict = False,
) -> None:
    """Print a forecast as CSV: stream, start, end, quantile, value."""
    import bayes_epi as be
    from bayes_epi.analyse.hub.submission import Submission
    from bayes_epi.analyse.hubverse import checked_model_id
    from bayes_epi.analyse.summary import peaks
    from bayes_epi.present.csv_text import csv_text
    from bayes_epi.present.hub_files import model_output_bytes

    if hubverse is None and (origin or target or hub):
        raise InputError(
            "--origin, --target and --hub are for hubverse output. Add --hubverse LOCATION."
        )
    if hub is None and (model_id or task_id or horizon_zero):
        raise InputError("--model-id, --task-id and --horizon-zero need a --hub. Add it.")
    if outcomes and hubverse is not None:
        raise InputError("--outcomes and --hubverse print different tables. Give one.")
    name = model_id and checked_model_id(model_id)
    fit = be.load(saved)
    levels: dict[str, Any] = pairs(thresholds, "--threshold")
    result = be.forecast(
        fit, days=horizon, seed=seed, future_changes=not no_future_changes, thresholds=levels
    )
    for sentence in (*result._ending_sentences, *peaks.thresholds(result)):
        note(sentence)
    table = result.outcomes() if outcomes else result.table
    targets, task_ids = pairs(target, "--target"), pairs(task_id, "--task-id")
    if hubverse is not None:
        table = result.hubverse(
            hubverse,
            origin=origin,
            targets=targets,
            hub=hub,
            task_ids=task_ids,
            horizon_zero=horizon_zero,
        )
    submission = hub and Submission.of(hub, origin, targets, task_ids, horizon_zero)
    if submission and name:
        note(f"The hub takes this as {submission.path(name)}.")
    if not submission or submission.file_format == "csv":
        sys.stdout.write(csv_text(table))
    elif sys.stdout.isatty():
        raise InputError(f"The hub takes {submission.file_format}. Send the output to a file.")
    else:
        sys.stdout.buffer.write(model_output_bytes(table, submission))
    _exit_for(fit, strict)


@with_policy_flags
def scenario(
    saved: Saved,
    horizon: Annotated[
        int, typer.Option("--horizon", "--days", metavar="DAYS", help="Run on past the data.")
    ] = 0,
    future_changes: Annotated[
        bool, typer.Option(help="Let transmission change after the data, as in a forecast.")
    ] = False,
    thresholds: Thresholds = None,
    outcomes: Outcomes = False,
    seed: Seed = None,
    strict: Strict = False,
    *,
    policy: dict[str, Any],
) -> None:
    """Print what policies would avert, as CSV with 95% intervals."""
    import bayes_epi as be
    from bayes_epi.analyse.summary.effects import passing_thresholds
    from bayes_epi.present.csv_text import csv_text

    fit, levels = be.load(saved), pairs(thresholds, "--threshold")
    result = run_policy(
        fit, policy, days=horizon, thresholds=levels, future_changes=future_changes, seed=seed
    )
    for sentence in passing_thresholds(result):
        note(sentence)
    sys.stdout.write(csv_text(result.outcomes() if outcomes else result.table))
    _exit_for(fit, strict)


@with_policy_flags
def report(
    saved: Saved,
    out: Annotated[
        Path | None, typer.Option(metavar="FILE", help="By default, report.html beside the fit.")
    ] = None,
    horizon: Annotated[
        int | None,
        typer.Option(metavar="DAYS", help="How far ahead: 28, or 4 longer reports; 0 for none."),
    ] = None,
    no_compare: Annotated[bool, flag(None, "Skip least squares.", name="--no-compare")] = False,
    future_changes: Annotated[
        bool | None,
        typer.Option(help="Whether rates change after the data. By default, only in the forecast."),
    ] = None,
    thresholds: Thresholds = None,
    title: Title = "",
    previous: Annotated[
        Path | None, flag(None, "Earlier results, to say what has changed.", "DIR")
    ] = None,
    overwrite: Annotated[bool, flag(None, "Replace FILE.", name="--overwrite")] = False,
    strict: Strict = False,
    *,
    policy: dict[str, Any],
) -> None:
    """Write the report of a saved fit, with a scenario if a policy is given."""
    out = out or (saved if saved.is_dir() else saved.parent) / "report.html"
    if out.exists() and not (out.is_file() and looks_like_result("report.html", out.read_bytes())):
        raise InputError(f"{out} exists, and is no report of bayes-epi. Choose another --out.")
    if out.exists() and not overwrite:
        raise InputError(f"{out} exists. Choose another --out, or pass --overwrite to replace it.")
    import bayes_epi as be
    from bayes_epi.analyse.comparison import Method
    from bayes_epi.analyse.outcomes import checked_thresholds
    from bayes_epi.api.fit import posterior_of
    from bayes_epi.api.results import analyse

    fit, levels, scenarios = be.load(saved), pairs(thresholds, "--threshold"), {}
    checked_thresholds(levels, posterior_of(fit).problem.model)
    given = {"--title": title, "--threshold": levels, "--policies": policy}
    note_left_out(saved, given | {"--horizon": horizon is not None})
    horizon = posterior_of(fit).problem.clock.horizon if horizon is None else horizon
    if policy:
        scenarios["policy"] = run_policy(
            fit, policy, days=horizon, thresholds=levels, future_changes=bool(future_changes)
        )
    elif levels and not horizon:
        raise InputError("--threshold is for a forecast or a policy. Drop it, or --horizon 0.")
    more = analyse(
        fit,
        horizon=horizon,
        method=None if no_compare else Method(),
        thresholds=levels,
        future_changes=future_changes is not False,
    )
    be.report(
        fit,
        out,
        forecast=more.forecast,
        comparison=more.comparison,
        scenarios=scenarios,
        title=title,
        previous=previous,
    )
    note(f"Open {out}.")
    _exit_for(fit, strict)


def _exit_for(fit: Any, strict: bool) -> None:
    if not fit.converged or (strict and (fit.checks().status != "pass").any()):
        raise typer.Exit(NOT_CONVERGED)


def loo(
    saved: Annotated[
        list[Path], typer.Argument(metavar="DIR", help="Saved fits of the same reports.")
    ],
) -> None:
    """Rank saved fits by leave-one-out cross-validation, as CSV with the best first."""
    import bayes_epi as be
    from bayes_epi.present.csv_text import csv_text

    fits = {str(each): be.load(each) for each in saved}
    sys.stdout.write(csv_text(be.loo(fits)))
    if not all(each.converged for each in fits.values()):
        raise typer.Exit(NOT_CONVERGED)
