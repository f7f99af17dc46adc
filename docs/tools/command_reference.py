"""Write the reference of the command line, from the flags' own help."""

import inspect

import pandas as pd
from markdown_table import markdown
from typer.main import get_command

from bayes_epi.cli.app import app

OPENING = """# Command-line reference

`bayes-epi COMMAND --help` prints the same. A flag that takes `NAME=VALUE` may be given more than
once. [Result files](files.md) describes what the commands write, and their exit status."""


def command_page():
    commands, first_with = get_command(app).commands, {}
    overview = {
        "Command": [f"[`{name}`](#{name})" for name in commands],
        "Does": [inspect.cleandoc(each.help).splitlines()[0] for each in commands.values()],
    }
    parts = [OPENING, markdown(pd.DataFrame(overview))]
    for name, command in commands.items():
        groups, shared = {}, {}
        for each in command.params:
            groups.setdefault(each.rich_help_panel, []).append(row(each))
        parts += [f"## {name}", inspect.cleandoc(command.help)]
        for group, rows in groups.items():
            first = first_with.setdefault((group, *rows), name)
            if group and first != name and len(rows) > 1:
                shared.setdefault(first, []).append(f'"{group}"')
                continue
            parts += [f"**{group}**"] if group else []
            parts.append(markdown(pd.DataFrame(rows, columns=["Argument", "Meaning", "Default"])))
        parts += [
            f"It also takes these groups of flags of [`{first}`](#{first}): {', '.join(names)}."
            for first, names in shared.items()
        ]
    return "\n\n".join(parts) + "\n"


def row(parameter):
    metavar = (parameter.metavar or "").strip().replace("|", " or ")
    if parameter.param_type_name == "argument":
        written = metavar or parameter.name.upper()
    else:
        written = f"{', '.join(parameter.opts)} {metavar}".strip()
    is_unset = parameter.default is None or parameter.default is False or parameter.default == ""
    default = "required" if parameter.required else "" if is_unset else f"`{parameter.default}`"
    return f"`{written}`", parameter.help, default
