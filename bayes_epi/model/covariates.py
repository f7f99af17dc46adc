"""This module adds covariates. Each multiplies a parameter by exp(effect × its daily value)."""

import math
import re

import sympy as sp

from bayes_epi.errors import InputError, choices
from bayes_epi.model.definition import POPULATION, TIME, Covariate, Features, Model
from bayes_epi.model.expression import names_in, symbol
from bayes_epi.model.schema import FromData, ModelFile, ParameterTable

_ANY = -math.inf, math.inf
_EFFECT_OF_ONE_SD = 0.5  # the prior's sd, for the log of the factor


def effect_name(covariate: Covariate) -> str:
    return f"{covariate.parameter}_{_as_name(covariate.column)}"


def with_covariates(
    file: ModelFile, features: Features, where: str
) -> tuple[ModelFile, dict[str, sp.Expr]]:
    """Add each covariate's input and effect, and give the factor on each parameter."""
    parameters, known = dict(file.parameters), [*file.parameters, *file.derived]
    taken = {*known, *file.compartments, *file.tallies, *file.streams, POPULATION, TIME, "time"}
    factors: dict[str, sp.Expr] = {}
    for each in features.covariates:
        if each.parameter not in known:
            raise InputError(
                f"{where} has no parameter {each.parameter!r} for --covariate. "
                f"{choices(each.parameter, known)}"
            )
        effect, name = effect_name(each), _as_name(each.column)
        if effect in taken or effect in parameters:
            raise InputError(
                f"{where}: the effect of {each.column} would be called {effect}, which is taken. "
                "Give the covariate another name, with --stream NAME=COL."
            )
        name = name if name[:1].isalpha() and name not in taken else f"covariate_{name}"
        parameters[name] = ParameterTable(
            meaning=f"the covariate {each.column}",
            bounds=_ANY,
            value=0,
            from_data=FromData(stream=each.column, each_day=True),
        )
        parameters[effect] = ParameterTable(
            meaning=f"change in the log of {each.parameter} for each unit of {each.column}",
            bounds=_ANY,
            prior=f"normal(0, {_EFFECT_OF_ONE_SD / each.sd:.2g})",
        )
        factor = sp.exp(symbol(effect) * symbol(name))
        factors[each.parameter] = factors.get(each.parameter, 1) * factor
    return file.model_copy(update={"parameters": parameters}), factors


def check_covariates_matter(model: Model) -> None:
    used = names_in(
        *(flow.rate for flow in model.flows),
        *(part for stream in model.streams.values() for part in stream.signal.parts),
    )
    for each in model.features.covariates:
        if effect_name(each) not in used:
            raise InputError(
                f"A covariate of {each.parameter} would have no effect: no flow or stream of "
                f"{model.name} uses it after the start. Choose another parameter."
            )


def _as_name(column: str) -> str:
    return re.sub(r"\W+", "_", column).strip("_")
