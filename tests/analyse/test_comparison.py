"""Least squares, the MAP and the bootstraps."""

import numpy as np
import pytest
from scipy import stats

import bayes_epi as be
from bayes_epi.analyse.comparison import Method
from bayes_epi.api.results import analyse
from bayes_epi.infer.point_estimates.bootstrap import moving_blocks, multinomial

TIME = np.arange(1, 31)
NOISE = np.random.default_rng(0).normal(size=(2, 30))
FIRST, SECOND = 5 * TIME + 4 * NOISE[0], 200 + 12 * TIME + 8 * NOISE[1]
# Two levels that are linear in the parameters, so that least squares has a closed form.
MODEL = """
flows = [{ to = "A", rate = "inflow" }]
compartments = { A = "" }
initial = { A = 0 }
[parameters]
inflow = { prior = "uniform(0, 50)" }
offset = { prior = "uniform(0, 1000)" }
first_sd = { value = 1 }
second_sd = { value = 1 }
[streams]
first = { level = "A", noise = "normal", spread = "first_sd" }
second = { level = "offset + 2 * A", noise = "normal", spread = "second_sd" }
"""
DESIGN = np.block([[TIME[:, None], np.zeros((30, 1))], [2 * TIME[:, None], np.ones((30, 1))]])


@pytest.fixture
def fit_lines(tmp_path):
    (tmp_path / "lines.toml").write_text(MODEL)
    names = ["first", "second"]
    columns = {"step": TIME, "first": FIRST, "second": SECOND}
    data = be.read(
        columns, population=1e4, streams=dict(zip(names, names, strict=True)), census=names
    )

    def fit(first_sd, second_sd, **options):
        fix = {"second_sd": second_sd} | ({"first_sd": first_sd} if first_sd else {})
        return be.fit(tmp_path / "lines.toml", data, fix=fix, draws=500, **options)

    return fit


@pytest.mark.slow
@pytest.mark.parametrize(
    ("loss", "sds"),
    [
        ("sse", (6, 6)),
        ("mean-scaled-sse", (FIRST.mean() ** 0.5, SECOND.mean() ** 0.5)),
        ("weighted-sse", (4, 8)),
    ],
)
def test_flat_prior_gaussian_map_is_least_squares(fit_lines, loss, sds):
    weights = 1 / np.repeat(sds, 30)
    scaled = weights[:, None] * DESIGN
    exact = np.linalg.lstsq(scaled, weights * np.append(FIRST, SECOND))[0]
    table = be.compare(fit_lines(*sds), loss=loss, bootstraps=300).table
    assert table["map"].to_numpy() == pytest.approx(exact, rel=1e-6)
    assert table.least_squares.to_numpy() == pytest.approx(exact, rel=1e-6)
    assert table.verdict.tolist() == ["agree", "agree"]
    width = 3.92 * np.sqrt(np.diag(np.linalg.inv(scaled.T @ scaled)))
    for source in ("posterior", "parametric"):
        found = table[f"{source}_q97.5"] - table[f"{source}_q2.5"]
        assert found.to_numpy() == pytest.approx(width, rel=0.2)


def test_relative_norm_against_a_direct_search(fit_lines):
    from scipy.optimize import minimize

    def loss(point):
        curves = np.split(DESIGN @ point, 2)
        return sum(
            np.linalg.norm(c - y) / np.linalg.norm(y)
            for c, y in zip(curves, (FIRST, SECOND), strict=True)
        )

    exact = minimize(loss, [5, 200], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    comparison = be.compare(fit_lines(4, 8), loss="relative-norm", bootstraps=2)
    assert comparison.loss_at_least_squares == pytest.approx(exact.fun, rel=1e-5)


def test_another_loss_is_told_apart_from_the_prior(fit_lines):
    assert be.compare(fit_lines(1, 50), loss="sse", bootstraps=2).table.verdict[0] == "loss differs"


@pytest.mark.slow
def test_a_strong_prior_and_a_bound_get_their_verdicts(fit_lines):
    fit = fit_lines(4, 8, priors={"inflow": "normal(4, 0.05)", "offset": "uniform(0, 150)"})
    assert be.compare(fit, bootstraps=2).table.verdict.tolist() == ["prior-driven", "at a bound"]


@pytest.mark.extended
def test_a_fit_is_kept_when_least_squares_has_nothing_to_do(fit_lines, tmp_path, capsys):
    (tmp_path / "lines.toml").write_text(
        MODEL.replace('prior = "uniform(0, 50)"', "value = 5").replace(
            'prior = "uniform(0, 1000)"', "value = 200"
        )
    )
    results = analyse(fit_lines(None, 8, noise={"first": "lognormal"}), horizon=0, method=Method())
    assert results.comparison is None
    assert "Only the noise is free" in capsys.readouterr().err


def test_counts_cannot_identify_the_latent_period(waves_fit, three_waves):
    table = be.compare(waves_fit, bootstraps=20).table.set_index("parameter")
    assert table.verdict["latent_period"] == "not identified"
    assert table.least_squares["change_day"].to_numpy() == pytest.approx(
        three_waves.CHANGE_DAYS, abs=4
    )


def test_multinomial_keeps_the_total_and_the_shape():
    redrawn = multinomial(np.array([100.0, 0, 300]), 4000, np.random.default_rng(0))
    assert (redrawn.sum(axis=1) == 400).all()
    assert redrawn.mean(axis=0) == pytest.approx([100, 0, 300], abs=0.5)
    assert redrawn[:, 0].var() == pytest.approx(400 * 0.25 * 0.75, rel=0.1)


def test_moving_blocks_keep_neighbours_together():
    redrawn = moving_blocks(np.arange(64.0), 5, np.random.default_rng(0))
    assert (np.diff(redrawn.reshape(5, 16, 4)) == 1).all()


def test_profiles_contraction_ridges_and_loo_have_closed_forms(fit_lines):
    fit, sds, values = fit_lines(40, 8), np.repeat([40, 8], 30), np.append(FIRST, SECOND)
    scaled = DESIGN / sds[:, None]
    covariance = np.linalg.inv(scaled.T @ scaled)
    best, errors = covariance @ scaled.T @ (values / sds), np.sqrt(np.diag(covariance))
    comparison = be.compare(fit, bootstraps=2)
    for index, (_, rows) in enumerate(comparison.profiles.groupby("parameter", sort=False)):
        exact = -(((rows.value - best[index]) / errors[index]) ** 2) / 2
        assert rows.log_likelihood.to_numpy() == pytest.approx(exact, abs=1e-3)
        assert exact.min() < -3
    # Between its 16% and 84% quantiles, a uniform from 0 spans a factor of 84 / 16.
    remaining = (2 * errors / best / np.log(84 / 16)) ** 2
    assert 1 - comparison.table.contraction.to_numpy() == pytest.approx(remaining, rel=0.3)
    correlation = covariance[0, 1] / errors.prod()
    assert comparison.ridges.correlation.tolist() == pytest.approx([correlation], abs=0.05)

    leverage = np.einsum("ij,jk,ik->i", scaled, covariance, scaled)
    left_out = (values - DESIGN @ best) / (1 - leverage)
    exact = stats.norm.logpdf(left_out, scale=sds / np.sqrt(1 - leverage)).sum()
    assert be.loo({"lines": fit}).elpd[0] == pytest.approx(exact, abs=0.25)


def test_a_profile_lets_what_is_not_identified_move_under_its_prior(fit_lines):
    fit, sds = fit_lines(40, 8, priors={"offset": "normal(200, 2.5)"}), np.repeat([40, 8], 30)
    scaled = np.vstack([DESIGN / sds[:, None], [0, 1 / 2.5]])
    covariance = np.linalg.inv(scaled.T @ scaled)
    best = covariance @ scaled.T @ np.append(np.append(FIRST, SECOND) / sds, 200 / 2.5)
    comparison = be.compare(fit, bootstraps=2)
    assert comparison.table.verdict[1] == "not identified"
    rows = comparison.profiles.query("parameter == 'inflow'")
    exact = -((rows.value - best[0]) ** 2) / covariance[0, 0] / 2
    assert rows.log_likelihood.to_numpy() == pytest.approx(exact - exact.max(), rel=0.03, abs=0.02)
