"""The fixed times at which a model's rates step."""

from bayes_epi.functions import Step
from bayes_epi.model.definition import TIME, Model
from bayes_epi.model.expression import names_in, symbol

_LATEST = 1e5  # a later time means never


def switch_times(model: Model) -> list[float]:
    """Return the root of each `step` that is linear in `t`, and has no free parameter."""
    time, found = symbol(TIME), set()
    fixed = model.defaults(1)
    known = {
        symbol(name): float(fixed[name])
        for name in model.constants
        if name in fixed and model.parameters[name].prior is None
    }
    for step in set().union(*(each.rate.atoms(Step) for each in model.flows)):
        inside = step.args[0].xreplace(known)
        if names_in(inside) == {TIME} and (line := inside.as_poly(time)) and line.degree() == 1:
            slope, offset = map(float, line.all_coeffs())
            found.add(round(-offset / slope, 6))
    return sorted(each for each in found if 0 < each < _LATEST)
