"""Fits ranked by leave-one-out cross-validation (PSIS-LOO) of their reports."""

from collections.abc import Mapping

import numpy as np
import pandas as pd

from bayes_epi.compat import most_pareto_k, psis_loo
from bayes_epi.errors import InputError
from bayes_epi.infer.results.inference_data import log_likelihood
from bayes_epi.infer.results.posterior import Posterior
from bayes_epi.notes import note
from bayes_epi.remedies import Setting


def loo_table(posteriors: Mapping[str, Posterior]) -> pd.DataFrame:
    _check_alike(posteriors)
    rows, pointwise = [], []
    for name, posterior in posteriors.items():
        posterior.warn_of(f"score of {name}")
        if posterior.added_terms:
            note(f"{name} is scored on its reports alone, given {posterior.added_terms}.")
        if any(each.correlation for each in posterior.problem.model.streams.values()):
            note(
                f"{name} has correlated noise, so each report is scored given the one before it. "
                "That favours it over a fit with independent noise, whatever their rates do."
            )
        terms = log_likelihood(posterior.problem, posterior.draws)
        joined = np.hstack([terms[stream] for stream in sorted(terms)])
        chains = posterior.trace.draws.sizes["chain"]
        each, pareto_k, effective = psis_loo(joined.reshape(chains, -1, joined.shape[1]))
        pointwise.append(each)
        rows.append(
            (name, each.sum(), _se(each), effective, np.sum(pareto_k > most_pareto_k(len(joined))))
        )
    table = pd.DataFrame(rows, columns=["fit", "elpd", "se", "p_loo", "unreliable"])
    for row in table[table.unreliable > 0].itertuples():
        note(
            f"{row.fit}: {row.unreliable} report(s) sway the fit too much to be scored reliably "
            "without refitting. Trust only differences that are well beyond their standard errors."
        )
    gaps = np.array(pointwise) - pointwise[table.elpd.argmax()]
    table.insert(4, "difference", gaps.sum(axis=1))
    table.insert(5, "difference_se", list(map(_se, gaps)))
    return table.sort_values("elpd", ascending=False, ignore_index=True)


def _se(pointwise: np.ndarray) -> float:
    return float(np.sqrt(len(pointwise) * pointwise.var()))


def _check_alike(posteriors: Mapping[str, Posterior]) -> None:
    reports = {
        name: {
            stream: (each.end.tolist(), np.round(each.value, 9).tolist())
            for stream, each in posterior.problem.data.streams.items()
        }
        for name, posterior in posteriors.items()
    }
    first, *others = reports
    for name in others:
        if reports[name] != reports[first]:
            raise InputError(
                f"{first} and {name} were fitted to different reports, so their scores cannot be "
                f"compared. Fit the same streams and dates, with the same {Setting('cadence')}."
            )
        for stream, each in posteriors[name].problem.model.streams.items():
            noises = each.noise, posteriors[first].problem.model.streams[stream].noise
            if noises[0].whole != noises[1].whole and not all(
                value == round(value) and value > 5 for value in reports[name][stream][1]
            ):
                note(
                    f"{stream}: {noises[0].name} and {noises[1].name} noise give a probability "
                    "and a density, which are alike only for large counts."
                )
