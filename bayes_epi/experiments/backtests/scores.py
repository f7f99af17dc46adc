"""How far quantile forecasts were from what was then reported."""

import pandas as pd

KEYS = ["region", "origin", "method", "stream", "horizon", "start", "end"]
FLAT = "flat"


def scored(forecasts: pd.DataFrame) -> pd.DataFrame:
    """A row for each forecast, from rows of `KEYS`, `quantile`, `value` and `observed`.

    On symmetric quantiles with a median, the weighted interval score is twice their mean pinball
    loss (Bracher and others, 2021). For a single value, that is the absolute error.
    """
    from scoringrules import quantile_score  # slow to import, and a report has no need of it

    rows = forecasts.dropna(subset="observed")
    observed, value, level = (
        rows[name].to_numpy(float) for name in ("observed", "value", "quantile")
    )
    rows = rows.assign(wis=2 * quantile_score(observed, value, level, backend="numpy"))
    table = rows.groupby(KEYS, sort=False)[["observed", "wis"]].agg(
        {"observed": "first", "wis": "mean"}
    )
    at = {
        level: rows[rows["quantile"] == level].set_index(KEYS).value.reindex(table.index)
        for level in (0.025, 0.25, 0.5, 0.75, 0.975)
    }
    table["error"] = at[0.5] - table.observed
    for name, low, high in (("coverage_50", 0.25, 0.75), ("coverage_95", 0.025, 0.975)):
        inside = table.observed.between(at[low], at[high]).astype(float)
        table[name] = inside.where(at[low].notna())
    return table.reset_index()


def by_horizon(scores: pd.DataFrame) -> pd.DataFrame:
    """Means by stream, horizon and method, and then over all horizons."""
    same = [key for key in KEYS if key != "method"]
    flat = scores[scores.method == FLAT][[*same, "wis"]].rename(columns={"wis": "flat_wis"})
    rows = scores.merge(flat, on=same).assign(size=scores.error.abs().to_numpy())
    rows = pd.concat([rows, rows.assign(horizon=pd.NA)]).astype({"horizon": "Int64"})
    groups = rows.assign(square=rows["size"] ** 2).groupby(
        ["stream", "horizon", "method"], dropna=False
    )
    means = groups[["wis", "flat_wis", "size", "square", "coverage_50", "coverage_95"]].mean()
    columns = {
        "forecasts": groups.size(),
        "wis": means.wis,
        "relative_wis": means.wis / means.flat_wis,
        "mae": means["size"],
        "rmse": means.square**0.5,
        "coverage_50": means.coverage_50,
        "coverage_95": means.coverage_95,
    }
    return pd.DataFrame(columns).reset_index()
