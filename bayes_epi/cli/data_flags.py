"""The flags that say how to read data, shared by every command that takes a data file."""

from collections.abc import Mapping
from pathlib import Path
from typing import Annotated, Any

import typer

from bayes_epi.cli.flag_groups import flag_group, pairs
from bayes_epi.errors import InputError
from bayes_epi.infer.specification.options import FitOptions

Files = Annotated[
    list[Path], typer.Argument(metavar="FILE", help="CSV, Excel, Parquet or MATLAB files.")
]


def _flag(name: str, help: str, metavar: str | None = None) -> Any:
    return typer.Option(
        name, help=help, metavar=metavar, show_default=False, rich_help_panel="Data"
    )


def _read_options(
    *,
    date: Annotated[
        str | None, _flag("--date", "Dates or step numbers, or YEAR+WEEK.", "COL")
    ] = None,
    cases: Annotated[str | None, _flag("--cases", "Cases. COL may be a sum, A+B.", "COL")] = None,
    deaths: Annotated[str | None, _flag("--deaths", "Deaths.", "COL")] = None,
    stream: Annotated[
        list[str] | None, _flag("--stream", "Any other stream. Repeatable.", "NAME=COL")
    ] = None,
    census: Annotated[
        list[str] | None,
        _flag("--census", "A stream that is a level, such as patients in hospital.", "NAME"),
    ] = None,
    out_of: Annotated[
        list[str] | None,
        _flag(
            "--out-of", "The stream is a number positive out of COL tested. Repeatable.", "NAME=COL"
        ),
    ] = None,
    where: Annotated[
        list[str] | None, _flag("--where", "Keep only these rows. Repeatable.", "COL=VALUE")
    ] = None,
    cumulative: Annotated[bool, _flag("--cumulative", "The values are running totals.")] = False,
    incident: Annotated[bool, _flag("--incident", "The values are counts per interval.")] = False,
    kind: Annotated[
        list[str] | None,
        _flag("--kind", "One stream is incident, cumulative or a covariate.", "NAME=KIND"),
    ] = None,
    assume_zeros: Annotated[
        bool, _flag("--assume-zeros", "Absent rows and unchanged totals are zero counts.")
    ] = False,
    as_of: Annotated[
        str | None, _flag("--as-of", "The date on which each row was published.", "COL")
    ] = None,
    reported_on: Annotated[
        str | None, _flag("--reported-on", "Dates of report, or columns by delay: d0..d40.", "COL")
    ] = None,
    flow_rate: Annotated[
        list[str] | None, _flag("--flow-rate", "Multiply a concentration by COL.", "NAME=COL")
    ] = None,
    detection_limit: Annotated[
        list[str] | None,
        _flag("--detection-limit", "Under this, a non-detect: a number, COL or auto.", "NAME=SPEC"),
    ] = None,
    time_step: Annotated[
        float | None, _flag("--time-step", "One step, for times such as 0, 0.5, 1.", "LENGTH")
    ] = None,
    period_start: Annotated[
        bool, _flag("--period-start", "Each date starts its week or month.")
    ] = False,
    start: Annotated[
        str | None, _flag("--start", "The first date or step to keep.", "DATE")
    ] = None,
    end: Annotated[str | None, _flag("--end", "The last date or step to read.", "DATE")] = None,
    sheet: Annotated[
        str | None, _flag("--sheet", "A workbook's sheet, a MATLAB table or a zip's file.", "NAME")
    ] = None,
    dayfirst: Annotated[bool, _flag("--dayfirst", "03/04/2020 is 3 April.")] = False,
    monthfirst: Annotated[bool, _flag("--monthfirst", "03/04/2020 is 4 March.")] = False,
    decimal: Annotated[
        str | None, _flag("--decimal", "The decimal mark: a point or a comma.", "MARK")
    ] = None,
    weeks: Annotated[
        str | None, _flag("--weeks", "Numbered weeks end on Saturday or on Sunday.", "mmwr|iso")
    ] = None,
    sum_rows: Annotated[bool, _flag("--sum-rows", "Add up rows that share a date.")] = False,
    line_list: Annotated[bool, _flag("--line-list", "Each row is one case.")] = False,
    reinfections: Annotated[
        bool, _flag("--reinfections", "Totals may exceed the population.")
    ] = False,
) -> dict[str, Any]:
    return {
        "date": date,
        "cases": cases,
        "deaths": deaths,
        "streams": pairs(stream, "--stream"),
        "census": tuple(census or ()),
        "out_of": pairs(out_of, "--out-of"),
        "where": pairs(where, "--where"),
        "cumulative": _either("--cumulative", cumulative, "--incident", incident),
        "kind": pairs(kind, "--kind"),
        "assume_zeros": assume_zeros,
        "as_of": as_of,
        "reported_on": reported_on,
        "flow_rate": pairs(flow_rate, "--flow-rate"),
        "detection_limit": pairs(detection_limit, "--detection-limit"),
        "period_start": period_start,
        "time_step": time_step,
        "start": start,
        "end": end,
        "sheet": sheet,
        "dayfirst": _either("--dayfirst", dayfirst, "--monthfirst", monthfirst),
        "decimal": decimal,
        "weeks": weeks and weeks.lower(),
        "sum_rows": sum_rows,
        "line_list": line_list,
        "reinfections": reinfections,
    }


with_data_flags = flag_group(_read_options, "data_flags")


def for_model(
    data_flags: dict[str, Any], model: str, fit_flags: Mapping[str, Any] | None = None
) -> dict[str, Any]:
    """Have each column read as what the model and the fit's flags take it to be."""
    from bayes_epi.infer.specification.features import read_options_for, with_every_stream

    options = FitOptions(**fit_flags or {})
    loaded = with_every_stream(model, options, data_flags["out_of"])
    return read_options_for(loaded, data_flags, options)


def _either(flag: str, given: bool, opposite: str, opposite_given: bool) -> bool | None:
    if given and opposite_given:
        raise InputError(f"{flag} and {opposite} contradict each other. Give one.")
    return given if given or opposite_given else None
