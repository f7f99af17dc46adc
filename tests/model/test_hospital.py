"""The stream `hospital`, beside a ward that is worked out from the admissions."""

import numpy as np
import pandas as pd
import pytest
from scipy.integrate import solve_ivp

import bayes_epi as be

STAY, ADMITTED, FIRST, DAYS = 8, 0.02, 300, 84


def ward(latent_stages):
    """Return the synthetic onsets and patients of an SEIR with R0 1.5, from a full ward."""

    def slopes(t, y):
        s, *latent, i, h, _ = y
        new, passed = 0.3 * s * i / 1e6, np.array(latent) * latent_stages / 3
        onset = passed[-1]
        return (
            -new,
            *(np.append(new, passed[:-1]) - passed),
            onset - i / 5,
            ADMITTED * onset - h / STAY,
            onset,
        )

    start = [1e6 - 3000, *[1400 / latent_stages] * latent_stages, 1600, FIRST, 0]
    found = solve_ivp(slopes, (0, DAYS + 28), start, t_eval=np.arange(DAYS + 29), rtol=1e-9).y
    return np.diff(found[-1]), found[-2, 1:]


@pytest.mark.slow
@pytest.mark.parametrize("streams", [["hospital"], ["cases", "hospital"]], ids="+".join)
def test_a_ward_that_starts_full_gives_the_true_r0_and_future(streams, cli, tmp_path):
    onsets, patients = ward(latent_stages=3)
    rng = np.random.default_rng(0)
    counts = {"cases": rng.poisson(0.4 * onsets[:DAYS]), "hospital": rng.poisson(patients[:DAYS])}
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=DAYS), **counts})
    table.to_csv(tmp_path / "ward.csv", index=False)
    fixed = ["latent_period=3", "infectious_period=5", "admission_delay=0", "admitted=0.02"]
    status, out, said = cli(
        "fit", tmp_path / "ward.csv", "--model", "seir", "--population", 1e6, "--stages", "E=3",
        *(f"--stream={name}={name}" for name in streams), *(f"--fix={each}" for each in fixed),
        "--change-points", 0, "--no-compare", "--threshold", "hospital=5000",
        "--out", tmp_path / "out",
    )  # fmt: skip
    assert status == 0, said
    assert "The chance that patients in hospital will pass 5,000 by 2024-04-21 is under 1%" in out
    found = be.load(tmp_path / "out").summary().set_index("parameter").q50
    assert found["R0"] == pytest.approx(1.5, rel=0.03)
    assert found["length_of_stay"] == pytest.approx(STAY, rel=0.2)
    last = pd.read_csv(tmp_path / "out/outcomes.csv").set_index(["scenario", "quantity", "outcome"])
    assert last.q50["unchanged", "hospital", "peak"] == pytest.approx(
        patients[DAYS:].max(), rel=0.1
    )


@pytest.mark.slow
def test_a_shorter_stay_empties_beds_at_once_and_a_share_takes_no_count_as_its_threshold():
    onsets, patients = ward(latent_stages=1)
    table = pd.DataFrame({"date": pd.date_range("2024-01-01", periods=DAYS), "tests": 2000})
    table["hospital"] = np.random.default_rng(0).poisson(patients[:DAYS])
    table["positivity"] = np.round(2000 * onsets[:DAYS] / (onsets[:DAYS] + 5000))
    data = be.read(
        table, streams={name: name for name in ("hospital", "positivity")}, census=["hospital"],
        out_of={"positivity": "tests"}, population=1e6,
    )  # fmt: skip
    fit = be.fit("seir", data, fix={"length_of_stay": STAY}, change_points=0, approximate=True)
    policy = {"scale": {"length_of_stay": 0.5}, "start": "2024-03-25", "days": 1}
    beds = be.scenario(fit, **policy).trajectories.hospital.isel(date=-1).median("draw")
    # To first order, a further 1 / STAY of the patients leave in that day.
    assert (beds[1] / beds[0]).item() == pytest.approx(np.exp(-1 / STAY), abs=0.02)
    with pytest.raises(be.InputError, match="share of those tested"):
        be.forecast(fit, thresholds={"positivity": 300})


def test_every_catalogue_model_with_admissions_offers_it():
    offered = be.models().set_index("name").streams.str.split()
    assert {"seir", "seird", "sir", "seir-by-age", "respiratory"} <= {
        name for name, each in offered.items() if "hospital" in each
    }


def test_a_share_of_an_unknown_flow_is_refused(tmp_path):
    (path := tmp_path / "model.toml").write_text(
        'compartments = { A = "", B = "", C = "" }\ninitial.A = "rest"\n'
        'flows = [{ from = "A", to = "B", rate = "A / 5", name = "leaving" },\n'
        '{ to = "C", rate = 0.5, share_of = ["leavng"] }]'
    )
    with pytest.raises(be.InputError, match="Did you mean 'leaving'"):
        be.simulate(path, days=5, population=100)
    path.write_text(path.read_text().replace("leavng", "leaving"))
    last = be.simulate(path, days=5, population=100).iloc[-1]
    assert pytest.approx(50 * (1 - np.exp(-1)), rel=1e-4) == last.C
