"""Recognition of the files that releases wrote before folders had a record of them."""

import re
from collections.abc import Iterable
from pathlib import Path, PurePosixPath

_RECORD = r'\{"format": 1, "(version|settings)": '
_PNG = r"(?s)\x89PNG.*Matplotlib"
_ROWS = "stream,start,end,quantile,value$"
_OPENINGS = {
    "fit.nc": r"(?s)\x89HDF.*bayes_epi_format",
    "report.html": r"(?s)\s*<!doctype html.*Made by bayes-epi",
    "index.html": r"(?s)\s*<!doctype html.*Made by bayes-epi",
    "total/outcomes.csv": "scenario,quantity,outcome,",
    "total/regions.csv": "region,streams,why$",
    "previous.csv": "quantity,stream,start,end,before_q2.5,",
    ".bayes-epi-flags": r'\{\s*"command": ',
    "*.json": _RECORD,
    "run.json": r"\Z",  # an interrupted run left its records empty
    "[0-9]*.json": r"\Z",
    "*.png": _PNG,
    "model-output/*/*.csv": ".*,output_type,output_type_id,value$",
    "checks.csv": "(region,)?(origin,)?check,status,message$",
    "constants.csv": "parameter,mean,sd,q2.5,",
    "parameters.csv": "parameter,wave,mean,sd,q2.5,",
    "changes.csv": "change,probability,q2.5,",
    "change_points.csv": "change,q2.5,",
    "change_counts.csv": "changes,probability$",
    "change_probabilities.csv": "start,end,probability$",
    "fitted.csv": "stream,start,end,observed,used,",
    "predictive_checks.csv": "stream,feature,observed,",
    "reproduction.csv": "date,q2.5,.*,above_one$",
    "states.csv": "date,state,q2.5,",
    "attack_rates.csv": "group,q2.5,",
    "nowcast.csv": _ROWS,
    "forecast.csv": _ROWS,
    "extinction.csv": "date,probability$",
    "final_size.csv": "outcome,so_far,",
    "comparison.csv": "parameter,wave,map,least_squares,",
    "ridges.csv": "parameter,wave,other,other_wave,",
    "profiles.csv": "parameter,wave,value,log_likelihood$",
    "overview.csv": "region,status,end,",
    "backtest.csv": "stream,horizon,method,",
    "forecasts.csv": "region,origin,method,stream,",
    "scores.csv": "region,origin,method,stream,",
    "runs.csv": "region,origin,status,why",
    "against.csv": "stream,model,forecasts,wis,",
    "calibration.csv": "quantity,coverage_50,",
    "change_frequencies.csv": "stated,happened,",
    "scenarios.csv": "name,outcome,start,end,",
    "loo.csv": "fit,elpd,",
    "courses.csv": "name,date,q2.5,",
    "published.csv": "paper,result,published,",
    "period_*.csv": "window,period,|period,parameter,",
    "calendar.csv": "stream,day,ratio$",
    "nowcast_scores.csv": "origin,stream,days_back,",
    "reference.csv": "date,q2.5,.*,agrees,source$",
}


def earlier_results(folder: Path) -> dict[str, bytes]:
    """Return the results in a folder that has no record, if a fit or a run's record is there."""

    def found(patterns: Iterable[str]) -> dict[str, bytes]:
        paths = (path for each in patterns for path in folder.glob(each) if path.is_file())
        files = {path.relative_to(folder).as_posix(): path.read_bytes() for path in paths}
        return {name: each for name, each in files.items() if looks_like_result(name, each)}

    if not found(["fit.nc", "*.json", "progress/settings.json"]):
        return {}
    places = "", "further-fits/*/", "total/"
    return found(place + each for place in places for each in _OPENINGS)


def looks_like_result(name: str, content: bytes) -> bool:
    """Return whether a file begins as a result of that name did."""
    return any(
        PurePosixPath(name).match(pattern) and re.match(opening.encode(), content, re.MULTILINE)
        for pattern, opening in _OPENINGS.items()
    )
