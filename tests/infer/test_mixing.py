"""R-hat and the effective sample size against ArviZ's."""

import arviz
import numpy as np
import pytest
import xarray as xr
from scipy.signal import lfilter

from bayes_epi.infer.numerics.mixing import mean_ess, r_hat_and_bulk_ess


@pytest.mark.smoke
@pytest.mark.parametrize("length", [9, 60, 501])
def test_the_diagnostics_are_those_of_arviz(length):
    noise = np.random.default_rng(length).normal(size=(4, length))
    columns = [lfilter([1], [1, -each], noise) for each in (-0.6, 0, 0.5, 0.9, 0.999)]
    chain = np.arange(4)[:, None]
    columns += [np.round(columns[3]), 1.0 * (noise > 1), noise + chain, noise * (1 + chain)]
    draws = np.dstack(columns)
    labelled = xr.Dataset({"x": (("chain", "draw", "column"), draws)})
    r_hat, ess = r_hat_and_bulk_ess(draws)
    assert r_hat == pytest.approx(arviz.rhat(labelled).x.to_numpy())
    assert ess == pytest.approx(arviz.ess(labelled, method="bulk").x.to_numpy())
    assert mean_ess(draws) == pytest.approx(arviz.ess(labelled, method="mean").x.to_numpy())


def test_too_few_draws_or_a_missing_one_have_no_diagnostics():
    draws = np.random.default_rng(0).normal(size=(2, 20, 2))
    assert np.isnan(r_hat_and_bulk_ess(draws[:, :3])).all()
    draws[1, 5, 0] = np.nan
    assert np.isnan(r_hat_and_bulk_ess(draws)).tolist() == [[True, False]] * 2
