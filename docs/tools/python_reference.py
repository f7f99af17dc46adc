"""Write the reference of the Python interface, from the docstrings."""

import inspect
from functools import cached_property

import griffe
import pandas as pd
from markdown_table import markdown

import bayes_epi as be

# The examples run in this order, and may use what an earlier one made.
SECTIONS = {
    "Data": "read read_many dataset datasets Observations Archive",
    "Models": "models Model diseases simulate",
    "Fitting": "prior_predictive PriorPredictive fit load Fit point_fit PointFit",
    "Analyses": "forecast Forecast scenario scenarios Scenario compare Comparison loo",
    "PyMC": "pymc_model from_pymc",
    "Many fits": "batch backtest Backtest calibrate Calibration run",
    "Reports and figures": "report plot",
    "Errors": "InputError",
}
OPENING = """# Python reference

The examples run in order, on the [sample files](../samples/README.md), after these lines:

```python
import bayes_epi as be

data = be.dataset("three-waves")  # synthetic daily cases and deaths
fit = be.fit("seird", data)
```"""


def python_page():
    parts = [OPENING]
    for title, names in SECTIONS.items():
        parts += [
            f"## {title}",
            *(entry(f"be.{name}", getattr(be, name)) for name in names.split()),
        ]
        if "plot" in names.split():
            figures = {name: getattr(be.figures, name) for name in be.figures.__all__}
            parts += [entry(f"be.figures.{name}", each) for name, each in figures.items()]
    return "\n\n".join(parts) + "\n"


def entry(name, thing, level=3):
    is_class = inspect.isclass(thing)
    parts = [f"{'#' * level} {'class ' * is_class}{name.removeprefix('be.')}"]
    if not is_class:
        parts.append(f"`{name}{plain_signature(thing)}`")
    parts += sections(inspect.getdoc(thing))
    if is_class:
        members = {key: each for key, each in vars(thing).items() if not key.startswith("_")}
        properties = {
            key: inspect.getdoc(each)
            for key, each in members.items()
            if isinstance(each, property | cached_property) and each.__doc__
        }
        for key, text in properties.items():
            parts += [f"#### {thing.__name__}.{key}", *sections(text)]
        parts += [
            entry(f"{thing.__name__}.{key}", getattr(thing, key), level + 1)
            for key, each in members.items()
            if inspect.isfunction(each) or isinstance(each, classmethod)
        ]
    return "\n\n".join(parts)


def plain_signature(function):
    """Leave out the annotations, which versions of Python print differently."""
    parameters = inspect.signature(function).parameters.values()
    return inspect.Signature(
        [each.replace(annotation=each.empty) for each in parameters if each.name != "self"]
    )


def sections(text):
    parts = []
    for section in griffe.Docstring(text).parse(
        "google", warnings=False, returns_multiple_items=False, returns_named_value=False
    ):
        kind, value = section.kind.value, section.value
        if kind == "text":
            parts.append(value)
        elif kind in ("parameters", "attributes"):
            names = [f"`{each.name}`" for each in value]
            meanings = [one_line(each.description) for each in value]
            columns = {kind.capitalize().removesuffix("s"): names, "Meaning": meanings}
            parts.append(markdown(pd.DataFrame(columns)))
        elif kind == "returns":
            parts.append(f"**Returns.** {one_line(value[0].description)}")
        elif kind == "raises":
            parts += [
                f"**Raises `{each.annotation}`.** {one_line(each.description)}" for each in value
            ]
        elif section.title == "Example":
            parts.append(f"```python\n{value.description}\n```")
        else:
            raise ValueError(f"The reference cannot show a section {section.title or kind!r}.")
    return parts


def one_line(text):
    return " ".join(text.split())
