"""The `forecast` check: whether the default forecast is finite, feasible and informative."""

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.analyse.forecast import drawn_forecast
from bayes_epi.errors import InputError
from bayes_epi.infer.results.posterior import Posterior


def check_forecast(posterior: Posterior) -> Verdict:
    clock = posterior.problem.clock
    try:
        doubts = drawn_forecast(posterior, clock.horizon, None)._doubts
    except InputError as error:
        return Verdict("warn", f"There is no forecast for {clock.span(clock.horizon)}. {error}")
    if doubts:
        return Verdict("warn", " ".join(doubts))
    return Verdict(
        "pass",
        f"The forecast for {clock.span(clock.horizon)} is finite and possible. Its bands can "
        "still be wide, so quote them with its median.",
    )
