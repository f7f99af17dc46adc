"""`index.html`: one page of a batch's regions, ranked, with their total."""

from collections.abc import Mapping, Sequence
from importlib.metadata import version
from typing import Any
from urllib.parse import quote

import pandas as pd

from bayes_epi.analyse.previous.sentences import what_changed
from bayes_epi.experiments.sweep import Result, folder_name
from bayes_epi.observe.messages import counted
from bayes_epi.present.batches import total_sentences
from bayes_epi.present.batches.standing import FAILED, FROM_R
from bayes_epi.present.batches.total import Summed, draw_total
from bayes_epi.present.pages import rendered

INDEX = "index.html"
_TOTALS, _UNFITTED = "totals", "unfitted"
_GROUPS = {
    "growing": "Growing",
    "turning": "Perhaps turning",
    "unclear": "Cannot tell",
    "shrinking": "Shrinking",
    "too few": "Too few reports to tell",
    "non-detects": "Not detected",
    "over": "Over",
    "no R": "With no R",
    FAILED: "Failed a check",
    _UNFITTED: "Not fitted",
    _TOTALS: "Totals in the data",
}


def index_page(
    results: Mapping[str, Result],
    found: Summed | None,
    model: str,
    totals: Sequence[str] = (),
    common: pd.DataFrame | None = None,
    on_common: Sequence[str] = (),
    title: str = "",
) -> bytes:
    """Return the page.

    Args:
        results: Each region's record.
        found: The sum over the regions, or None if none was wanted.
        model: The model's name.
        totals: The regions that contain others, which are not ranked among them.
        common: The parameters that the regions have in common, with the columns of constants.csv.
        on_common: Paragraphs to go above that table.
        title: The heading. By default, it names the model and counts the regions.
    """
    rows = [_row(region, each, region in totals) for region, each in results.items()]
    rows.sort(key=_rank, reverse=True)
    groups = {name: [x for x in rows if x["group"] == key] for key, name in _GROUPS.items()}
    return rendered(
        INDEX,
        heading=title,
        fitted=f"{model} fitted to {counted(len(rows), 'region')}",
        groups={name: each for name, each in groups.items() if each},
        is_approximate=any(each["status"] == "approximate" for each in results.values()),
        found=found,
        caveats=total_sentences.caveats(found, results) if found else [],
        sentences=total_sentences,
        draw_total=draw_total,
        what_changed=what_changed,
        common=common,
        on_common=on_common,
        version=version("bayes-epi"),
    ).encode()


def _row(region: str, result: Result, is_total: bool) -> dict[str, Any]:
    standing = result.get("standing", {})
    state = standing.get("state", _UNFITTED)
    return {
        "region": region,
        "group": _TOTALS if is_total else state,
        "link": f"regions/{quote(folder_name(region))}/report.html" if standing else None,
        "verdict": standing.get("headline", result["why"]),
        "standing": standing,
        "R": result.get("R") if state in FROM_R else None,
        "has_forecast": "ahead" in standing and state != FAILED,
        "since": result.get("since", ()),
        "checks": [each for each in result.get("checks", ()) if each["status"] != "pass"],
    }


def _rank(row: Mapping[str, Any]) -> tuple[float, float]:
    """Rank by the lower end of R's interval, which a few cases cannot raise, and then by rate."""
    return row["R"]["q2.5"] if row["R"] else 0, row["standing"].get("rate") or 0
