"""The Python that makes a fit again. Users' text enters it only as literals."""

from typing import Any

from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.toml_file import catalogue, read_text


def fit_options(posterior: Posterior) -> dict[str, Any]:
    """The keywords of `fit`, with what it decided for itself spelt out."""
    overrides, settings = posterior.problem.model.overrides, posterior.settings
    options = {
        "change_points": settings["change_points"],
        "priors": dict(overrides.priors),
        "fix": {name: list(map(float, each)) for name, each in overrides.fixed.items()},
        "vary": list(overrides.vary),
        "noise": dict(overrides.noise),
        "delay": dict(overrides.delay),
        "cadence": posterior.cadence,
        "transition": posterior.problem.transition,
        "keep_outliers": settings["keep_outliers"],
        "approximate": posterior.best.approximation is not None,
        "chains": settings["chains"],
        "draws": settings["draws"],
    }
    given = {name: value for name, value in options.items() if value}
    return given | {"weekday": list(overrides.weekday), "seed": posterior.seed}


def recipe(posterior: Posterior) -> str:
    model, known = posterior.problem.model, catalogue("models")
    own = not (model.name in known and read_text(known[model.name]) == model.text)
    lines = [
        "import bayes_epi as be",
        "",
        'saved = be.load("fit.nc")',
        "fit = be.fit(",
        '    "model.toml",  # the model file below' if own else f"    {model.name!r},",
        "    saved.data,",
        *(f"    {name}={value!r}," for name, value in fit_options(posterior).items()),
        ")",
    ]
    return "\n".join(lines)
