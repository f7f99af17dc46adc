import numpy as np
import pytest

import bayes_epi as be


def test_the_true_number_of_changes_wins(waves_fit, cli, tmp_path):
    waves_fit.save(tmp_path / "waves/fit.nc")
    be.fit("seird", be.dataset("three-waves"), change_points=0).save(tmp_path / "flat/fit.nc")
    table = be.loo({"flat": be.load(tmp_path / "flat"), "waves": waves_fit})
    assert table.fit.tolist() == ["waves", "flat"]
    assert table.difference[1] < -3 * table.difference_se[1] < 0
    printed = cli("loo", tmp_path / "flat", tmp_path / "waves")[1].splitlines()
    assert printed[0] == "fit,elpd,se,p_loo,difference,difference_se,unreliable"
    assert float(printed[1].split(",")[1]) == pytest.approx(table.elpd[0])


def test_fits_of_other_reports_are_refused(waves_fit):
    early = be.dataset("three-waves", end=np.datetime64("2024-04-28"))
    with pytest.raises(be.InputError, match="different reports"):
        be.loo({"all": waves_fit, "early": be.fit("seird", early, change_points=0, draws=20)})
