"""A logistic mixed model with normal effects, fitted by penalised quasi-likelihood.

The effects' variances are estimated by the Fellner-Schall method (Wood and Fasiolo, 2017).
"""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy
from numpy.typing import NDArray
from scipy.special import expit

Array = NDArray[Any]
_ROUNDS = 20
# Each variance has a prior worth this many effects, which decides it where the data say little.
_PRIOR_WEIGHT = 1.0
_VAGUE_SD = 5.0
_USUAL_CELL_SD = 0.1
_TAIL_DEGREES = 6  # the draws are Student's t, as the variances are estimated and may change


class Term(NamedTuple):
    """A `Term` holds random effects whose differences of some order are independent normals."""

    design: Any
    """A sparse matrix: (cells, effects)."""
    order: int
    """0 for independent effects, 1 for a random walk, and 2 for a smooth curve."""
    usual_sd: float


def categories(labels: Array, usual_sd: float, times: Any = 1.0) -> Term:
    codes = np.unique(labels, return_inverse=True)[1]
    rows = np.arange(len(codes))
    return Term(scipy.sparse.csr_array((np.ones(len(codes)) * times, (rows, codes))), 0, usual_sd)


def curve(x: Array, spacing: float, order: int, usual_sd: float, times: Any = 1.0) -> Term:
    """Return a term for a piecewise linear function of `x`, multiplied by `times`."""
    along = (x - x.min()) / spacing
    knot, rows = along.astype(int), np.arange(len(x))
    weights = np.concatenate([(1 - along + knot) * times, (along - knot) * times])
    places = np.tile(rows, 2), np.concatenate([knot, knot + 1])
    return Term(scipy.sparse.csr_array((weights, places)), order, usual_sd)


def sampled_logits(
    terms: Sequence[Term], offsets: Array, hits: Array, trials: Array, draws: int,
    rng: np.random.Generator,
) -> Array:  # fmt: skip
    """Return posterior draws of the log odds in the cells whose `trials` are NaN: (draws, cells).

    Each cell also has an effect of its own, which makes the others' counts overdispersed.
    """
    whole = scipy.sparse.hstack([term.design for term in terms], format="csr")
    seen, unseen = np.flatnonzero(trials > 0), np.flatnonzero(np.isnan(trials))
    design, hits, trials = whole[seen], hits[seen], trials[seen]
    edges = np.cumsum([0, *(term.design.shape[1] for term in terms)])
    parts = list(map(slice, edges[:-1], edges[1:]))
    contrasts = [np.diff(np.eye(term.design.shape[1]), term.order, axis=0) for term in terms]
    variances, cell_variance = [term.usual_sd**2 for term in terms], _USUAL_CELL_SD**2
    logits = np.log((hits + 0.5) / (trials - hits + 0.5)) - offsets[seen]
    for _ in range(_ROUNDS):
        chance = expit(logits + offsets[seen])
        information = trials * np.maximum(chance * (1 - chance), 1e-9)
        weights = 1 / (1 / information + cell_variance)
        working = logits + (hits - trials * chance) / information
        precision = (design.T @ design.multiply(weights[:, None])).toarray()
        precision += np.eye(edges[-1]) / _VAGUE_SD**2
        for part, contrast, variance in zip(parts, contrasts, variances, strict=True):
            precision[part, part] += contrast.T @ contrast / variance
        root = scipy.linalg.lapack.dtrtri(scipy.linalg.cholesky(precision))[0]  # of the covariance
        effects = root @ (root.T @ (design.T @ (weights * working)))
        logits += np.clip(design @ effects - logits, -2, 2)
        freedom = float(len(hits))
        for index, (term, part, contrast) in enumerate(zip(terms, parts, contrasts, strict=True)):
            spread = np.sum(np.diff(root[part], term.order, axis=0) ** 2)
            effective = len(contrast) - spread / variances[index]
            squares = np.sum((contrast @ effects[part]) ** 2) + _PRIOR_WEIGHT * term.usual_sd**2
            variances[index] = squares / (effective + _PRIOR_WEIGHT)
            freedom -= effective
        cell_variance = _cell_variance(
            working - design @ effects, information, cell_variance, max(freedom, 1) / len(hits)
        )
    drawn = effects[:, None] + root @ rng.normal(size=(len(effects), draws)) * np.sqrt(
        _TAIL_DEGREES / rng.chisquare(_TAIL_DEGREES, draws)
    )
    own = rng.normal(-cell_variance / 2, np.sqrt(cell_variance), (draws, len(unseen)))
    return offsets[unseen] + (whole[unseen] @ drawn).T + own


def _cell_variance(residuals: Array, information: Array, before: float, unfitted: float) -> float:
    """Update the variance of the cells' own effects by one step of Fisher scoring.

    `unfitted` is the share of the degrees of freedom that is left to the residuals.
    """
    weights = 1 / (1 / information + before) ** 2
    excess = residuals**2 / unfitted - 1 / information
    # The prior is worth one exact cell, with the usual sd.
    prior = _PRIOR_WEIGHT / before**2
    found = (weights @ excess + prior * _USUAL_CELL_SD**2) / (weights.sum() + prior)
    return float(np.clip(found, before / 2, min(4 * before, 4)))
