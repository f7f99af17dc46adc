"""The flags that say how to read data, shared by every command that takes a data file."""

import functools
import inspect
from collections.abc import Callable
from typing import Annotated, Any

import typer

from bayes_epi.errors import InputError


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
    where: Annotated[
        list[str] | None, _flag("--where", "Keep only these rows. Repeatable.", "COL=VALUE")
    ] = None,
    cumulative: Annotated[bool, _flag("--cumulative", "The values are running totals.")] = False,
    incident: Annotated[bool, _flag("--incident", "The values are counts per interval.")] = False,
    start: Annotated[
        str | None, _flag("--start", "The first date or step to keep.", "DATE")
    ] = None,
    end: Annotated[str | None, _flag("--end", "The last date or step to read.", "DATE")] = None,
    sheet: Annotated[
        str | None, _flag("--sheet", "A workbook's sheet, or a MATLAB table.", "NAME")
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
        "where": pairs(where, "--where"),
        "cumulative": _either("--cumulative", cumulative, "--incident", incident),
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


def with_data_flags(command: Callable[..., None]) -> Callable[..., None]:
    """Give a Typer command the data flags. It receives them as `data_flags`, ready for `read`."""
    flags = inspect.signature(_read_options).parameters
    signature = inspect.signature(command, eval_str=True)
    own = [each for each in signature.parameters.values() if each.name != "data_flags"]
    parameters = [*own, *flags.values()]

    @functools.wraps(command)
    def with_flags(*arguments: Any, **options: Any) -> None:
        given = {name: options.pop(name) for name in flags if name in options}
        command(*arguments, **options, data_flags=_read_options(**given))

    # Typer finds a command's flags in its signature and their types in its annotations.
    with_flags.__signature__ = signature.replace(parameters=parameters)  # type: ignore[attr-defined]
    with_flags.__annotations__ = {each.name: each.annotation for each in parameters}
    return with_flags


def pairs(items: list[str] | None, flag: str) -> dict[str, str]:
    """The values of a repeatable NAME=VALUE flag."""
    found: dict[str, str] = {}
    for item in items or ():
        name, equals, value = (part.strip() for part in item.partition("="))
        if not name or not equals:
            raise InputError(f"{flag} takes NAME=VALUE, not {item!r}.")
        if name in found:
            raise InputError(f"{flag} is given twice for {name!r}. Give it once.")
        found[name] = value
    return found


def _either(flag: str, given: bool, opposite: str, opposite_given: bool) -> bool | None:
    if given and opposite_given:
        raise InputError(f"{flag} and {opposite} contradict each other. Give one.")
    return given if given or opposite_given else None
