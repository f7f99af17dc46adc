"""Prior and posterior predictive checks."""

import numpy as np
import pandas as pd

from bayes_epi.infer.results.inference_data import possible_prior
from bayes_epi.infer.results.posterior import Posterior, once_per_posterior
from bayes_epi.infer.results.trajectories import bands, replicate
from bayes_epi.simulate.kernel import Array

_DRAWS = 1000


@once_per_posterior
def predictive_checks(posterior: Posterior) -> pd.DataFrame:
    """Tabulate features of the data beside those of replicates from the prior and the posterior.

    Each `_p` column is a predictive p-value: the share of replicates above the data. Near 0 or 1,
    the replicates are unlike the data.
    """
    problem, rng = posterior.problem, posterior.generator()
    draws = {
        "prior": possible_prior(posterior)[1],
        "posterior": posterior.sample(_DRAWS, rng),
    }
    rows: dict[tuple[str, str], dict[str, float]] = {}
    for source, each in draws.items():
        for name, noise in problem.predict(each).items() if len(each) else ():
            observed, copies = problem.data.streams[name].value, noise.sample_series(rng)
            pairs = _features(observed + 0 * copies), _features(copies)
            if source == "posterior":
                mean, sd = noise.mean, noise.sd()
                pairs[0].update(_residual_features((observed - mean) / sd))
                pairs[1].update(_residual_features((copies - mean) / sd))
            for feature, real in pairs[0].items():
                copied = pairs[1][feature]
                rows.setdefault((name, feature), {"observed": np.median(real)}).update(
                    {
                        f"{source}_q2.5": np.quantile(copied, 0.025),
                        f"{source}_q97.5": np.quantile(copied, 0.975),
                        f"{source}_p": np.mean(copied > real) + np.mean(copied == real) / 2,
                    }
                )
    table = pd.DataFrame.from_dict(rows, orient="index").rename_axis(["stream", "feature"])
    return table.loc[list(problem.model.streams)].reset_index()


def prior_bands(posterior: Posterior, stream: str) -> pd.DataFrame:
    """Return the quantiles of the prior predictive distribution of each fitted report."""
    problem, rng = posterior.problem, posterior.generator()
    draws = possible_prior(posterior)[1]
    copies, series = (
        replicate(problem, draws, problem.data, rng)[stream],
        problem.data.streams[stream],
    )
    ends = [problem.data.label(time) for time in series.end]
    if not len(copies):
        copies = np.full((1, len(ends)), np.nan)
    return pd.DataFrame({"end": ends, "observed": series.value, **bands(copies)})


def _features(reports: Array) -> dict[str, Array]:
    return {"total": reports.sum(axis=1), "largest report": reports.max(axis=1)}


def _residual_features(residuals: Array) -> dict[str, Array]:
    features = {"largest residual": np.abs(residuals).max(axis=1)}
    for lag in (1, 7)[: 1 + (residuals.shape[1] > 20)]:
        features[f"residual correlation at lag {lag}"] = residual_correlation(residuals, lag)
    return features


def residual_correlation(residuals: Array, lag: int) -> Array:
    """Return the autocorrelation of each row of residuals, which are in sds of the noise.

    They are softened first, so that one outlier does not decide it.
    """
    soft = np.tanh(residuals / 2)
    power = np.maximum(np.sum(soft**2, axis=1), 1e-300)
    return np.sum(soft[:, lag:] * soft[:, :-lag], axis=1) / power
