"""The `forecast` check: whether the default forecast is finite, feasible and informative."""

from bayes_epi.analyse.checks.verdict import Verdict
from bayes_epi.analyse.forecast import drawn_forecast
from bayes_epi.analyse.future_reports import USUAL_HORIZON
from bayes_epi.errors import InputError
from bayes_epi.infer.results.posterior import Posterior


def check_forecast(posterior: Posterior) -> Verdict:
    try:
        doubts = drawn_forecast(posterior, USUAL_HORIZON, None)._doubts
    except InputError as error:
        return Verdict("warn", f"There is no forecast for {USUAL_HORIZON} days. {error}")
    if doubts:
        return Verdict("warn", " ".join(doubts))
    return Verdict(
        "pass",
        f"The forecast for {USUAL_HORIZON} days is finite and possible. Its bands can still be "
        "wide, so quote them with its median.",
    )
