"""How often the bands of R_t hold the truth, and the listed changes happened, in 200 outbreaks.

    python benchmarks/rt_coverage.py OUT [CHANGE_POINTS [SEED [OUTBREAKS]]]

CHANGE_POINTS is auto or walk. Seeds 0 to 2 are for development, and figures are reported on 3.
Clear steps are rare, so `auto` also fits a quarter as many again that have one, for those alone.
Each outbreak has a file in OUT, and a rerun skips those that are finished. Only public names are
used, so another release can be put on PYTHONPATH.
"""

import json
import logging
import sys
from itertools import count, islice
from pathlib import Path

import numpy as np
import pandas as pd
from changing_outbreaks import PERIODS, POPULATION, SHAPES, outbreak

import bayes_epi as be

_VERY_LIKELY = 0.95


def bands(found, truth):
    """Score the 95% bands, over all days and on the last."""
    found = found.set_index(pd.to_datetime(found.date)).join(truth, how="inner")
    low, high, true = found["q2.5"], found["q97.5"], found.reproduction
    miss = np.maximum(low - true, 0) + np.maximum(true - high, 0)
    score, above = high - low + 40 * miss, found.above_one.iloc[-1]
    return {
        "held": np.mean(miss == 0),
        "score": score.mean(),
        "last held": float(miss.iloc[-1] == 0),
        "last score": score.iloc[-1],
        "wrong side": float((1 - above if true.iloc[-1] > 1 else above) >= _VERY_LIKELY),
    }


def clear_middles(simulated):
    """Yield the middle day of each clear step.

    It moves R0 by 30% within two weeks, ends three weeks before the data, and has 100 cases a day.
    """
    cases = simulated.truth.cases
    for middle, length, size in simulated.steps:
        is_early = middle + length / 2 <= len(cases) - 21
        is_seen = is_early and cases.iloc[int(middle) - 3 : int(middle) + 4].mean() >= 100
        if is_seen and abs(np.expm1(size)) >= 0.3 and length <= 14:
            yield middle


def clear_steps(simulated, listed):
    """Say of each clear step whether it is listed, and whether that date's interval holds it."""
    start, found = simulated.truth.index[0], []
    days = listed[["q2.5", "q50", "q97.5"]].map(lambda x: (pd.Timestamp(x) - start).days)
    for middle in clear_middles(simulated):
        near = days[(days.q50 - middle).abs() <= 14]
        is_held = (near["q2.5"] <= middle) & (middle < near["q97.5"] + 1)
        found.append({"listed": len(near) > 0, "dated": bool(is_held.any())})
    return found


def scored(simulated, fit):
    listed = fit.changes()
    return bands(fit.reproduction(), simulated.truth) | {
        "shape": simulated.shape,
        "lists a change": float(len(listed) > 0),
        "converged": float(fit.converged),
        "steps": clear_steps(simulated, listed),
    }


def report(records, outbreaks):
    table = pd.DataFrame(records)
    steps = pd.DataFrame(table.pop("steps").sum(), columns=["listed", "dated"])
    table = table[:outbreaks]
    means = pd.concat([table, table.assign(shape="all")]).groupby("shape", sort=False).mean()
    print(means.round(3).to_string())
    print(
        f"Of {len(steps)} clear steps, {steps.listed.sum()} are listed, and the intervals of "
        f"{steps.dated.sum()} hold the date."
    )


def main(out, change_points="auto", seed=3, outbreaks=200):
    logging.getLogger("bayes_epi").setLevel(logging.ERROR)
    Path(out).mkdir(parents=True, exist_ok=True)
    seed, outbreaks = int(seed), int(outbreaks)
    later = (each for each in count(outbreaks) if SHAPES[each % len(SHAPES)] == "steps")
    clear = (each for each in later if any(clear_middles(outbreak(seed, each))))
    indices = [*range(outbreaks), *islice(clear, outbreaks // 4 * (change_points == "auto"))]
    files = [Path(out, f"{change_points}-{seed}-{each}.json") for each in indices]
    for index, file in zip(indices, files, strict=True):
        if not file.exists():
            simulated = outbreak(seed, index)
            data = be.read(simulated.reports, population=POPULATION, cumulative=False)
            fit = be.fit("seir", data, fix=PERIODS, change_points=change_points)
            file.write_text(json.dumps(scored(simulated, fit)))
    report([json.loads(each.read_text()) for each in files], outbreaks)


if __name__ == "__main__":
    main(*sys.argv[1:])
