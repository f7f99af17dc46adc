import numpy as np
import pytest

import bayes_epi as be
from bayes_epi.analyse.future import with_future_changes
from bayes_epi.api.fit import posterior_of
from bayes_epi.simulate import reference


def test_forecast_has_the_hubs_shape_and_follows_the_true_continuation(waves_fit, three_waves):
    table = be.forecast(waves_fit).table
    assert list(table) == ["stream", "start", "end", "quantile", "value"]
    assert table.groupby(["stream", "end"]).size().tolist() == [23] * 8
    assert table.groupby(["stream", "end"]).value.is_monotonic_increasing.all()
    assert (table.start.min(), table.end.max()) == ("2024-07-29", "2024-08-25")
    model = posterior_of(waves_fit).problem.model
    _, daily = reference.solve(
        model, three_waves.TRUTH, [model.streams["cases"].signal], population=1e6, steps=238,
        change_days=three_waves.CHANGE_DAYS, transition=14,
    )  # fmt: skip
    cases = be.forecast(waves_fit).bands().query("stream == 'cases'")
    assert cases.q50.to_numpy() == pytest.approx(daily[210:].reshape(4, 7).sum(1), rel=0.2)
    # Changes yet to come make the fourth week far less certain than the first.
    widths = np.log(cases["q97.5"] / cases["q2.5"]).to_numpy()
    assert widths[3] > 2 * widths[0]


def test_future_changes_come_at_the_pace_seen_so_far(waves_fit):
    posterior, rng = posterior_of(waves_fit), np.random.default_rng(0)
    draws = posterior.sample(5000, rng)
    draws = draws[np.isfinite(draws.change_days).sum(axis=1) == 2]
    days = with_future_changes(posterior.problem, draws, 86, rng).change_days
    # Two changes in 210 days, and the prior's one in 90, over 86 days and a transition.
    assert np.isfinite(days[:, 2:]).sum(axis=1).mean() == pytest.approx(3 / 300 * 100, rel=0.07)
    with np.errstate(invalid="ignore"):
        assert np.nanmin(np.diff(np.sort(days))) >= 14
