"""Scores of quantile forecasts."""

import numpy as np
import pandas as pd

KEYS = ["region", "origin", "method", "stream", "horizon", "start", "end"]
FLAT, DAMPED_TREND = "flat", "damped trend"
PARTS = ["overprediction", "underprediction", "dispersion"]


def scored(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Score each forecast, from rows of `KEYS`, `quantile`, `value` and `observed`.

    On symmetric quantiles with a median, the weighted interval score is twice their mean pinball
    loss (Bracher and others, 2021). For a single value, that is the absolute error.
    """
    from scoringrules import quantile_score  # slow to import, and a report has no need of it

    rows = forecasts.dropna(subset="observed")
    observed, value, level = (
        rows[name].to_numpy(float) for name in ("observed", "value", "quantile")
    )
    logs = np.log1p(np.maximum([observed, value], 0))
    # An interval's penalty falls on the bound that was missed, and the median's counts half.
    weight = np.where(level == 0.5, 1, 2)
    rows = rows.assign(
        wis=2 * quantile_score(observed, value, level, backend="numpy"),
        log_wis=2 * quantile_score(*logs, level, backend="numpy"),
        overprediction=weight * (level <= 0.5) * np.maximum(value - observed, 0),
        underprediction=weight * (level >= 0.5) * np.maximum(observed - value, 0),
    )
    means = rows.groupby(KEYS, sort=False)[["wis", "log_wis", *PARTS[:2]]].mean()
    table = rows.groupby(KEYS, sort=False)[["observed"]].first().assign(wis=means.wis)
    at = {
        level: rows[rows["quantile"] == level].set_index(KEYS).value.reindex(table.index)
        for level in (0.025, 0.25, 0.5, 0.75, 0.975)
    }
    table["error"] = at[0.5] - table.observed
    for name, low, high in (("coverage_50", 0.25, 0.75), ("coverage_95", 0.025, 0.975)):
        inside = table.observed.between(at[low], at[high]).astype(float)
        table[name] = inside.where(at[low].notna())
    means["dispersion"] = (means.wis - means[PARTS[:2]].sum(axis=1)).clip(lower=0)
    return table.join(means.drop(columns="wis")).reset_index()


def quantile_coverage(forecasts: pd.DataFrame) -> pd.DataFrame:
    """Return the share of reports `below` each method's quantiles. A tie counts as a half."""
    rows = forecasts.dropna(subset="observed")
    rows = rows.assign(below=(np.sign(rows.value - rows.observed) + 1) / 2)
    return rows.groupby(["stream", "method", "quantile"], as_index=False)[["below"]].mean()


def by_horizon(scores: pd.DataFrame) -> pd.DataFrame:
    """Return mean scores by stream, horizon and method, and also over all horizons."""
    same = [key for key in KEYS if key != "method"]
    flat = scores[scores.method == FLAT].set_index(same)[["wis", "log_wis"]].add_prefix("flat_")
    rows = scores.merge(flat.reset_index(), on=same).assign(size=scores.error.abs().to_numpy())
    rows = pd.concat([rows, rows.assign(horizon=pd.NA)]).astype({"horizon": "Int64"})
    groups = rows.assign(square=rows["size"] ** 2).groupby(
        ["stream", "horizon", "method"], dropna=False
    )
    means = groups.mean(numeric_only=True)
    columns = {
        "forecasts": groups.size(),
        "wis": means.wis,
        "relative_wis": means.wis / means.flat_wis,
        "mae": means["size"],
        "rmse": means.square**0.5,
        "coverage_50": means.coverage_50,
        "coverage_95": means.coverage_95,
        "log_wis": means.log_wis,
        "relative_log_wis": means.log_wis / means.flat_log_wis,
        **{name: means[name] for name in PARTS},
    }
    return pd.DataFrame(columns).reset_index()
