"""The flags that change a model, for every command that fits one."""

from typing import Annotated, Any

import typer


def flag(help: str, metavar: str, *names: str) -> Any:
    return typer.Option(*names, help=help, metavar=metavar, rich_help_panel="Fit")


Prior = Annotated[
    list[str] | None, flag("Such as R0='lognormal(median=2, sigma=0.4)'.", "NAME=SPEC")
]
Fix = Annotated[
    list[str] | None, flag("Hold a parameter at a value, or one per wave.", "NAME=VALUE")
]
Vary = Annotated[list[str] | None, flag("Let a parameter differ by wave.", "NAME")]
Noise = Annotated[list[str] | None, flag("Such as cases=poisson.", "STREAM=FAMILY")]
Transition = Annotated[float | None, flag("How long a change takes; usually 14.", "DAYS")]
Seed = Annotated[int, flag("The same seed gives the same results.", "N")]
