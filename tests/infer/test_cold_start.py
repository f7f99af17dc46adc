"""A process that compiles the model, beside one that finds it compiled."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_epi as be
from bayes_epi.api.fit import posterior_of

SMALL_SIR = Path(__file__).parents[1] / "small-sir.toml"
SCRIPT = """
import sys
import bayes_epi as be
synthetic = {"step": range(1, 43), "cases": [n * n // 40 + n % 3 for n in range(42)]}
data = be.read(synthetic, population=1e6, cumulative=False)
be.fit(sys.argv[1], data, draws=50, priors=dict(zip(["R0"], sys.argv[3:]))).save(sys.argv[2])
"""


@pytest.mark.extended
def test_a_cache_changes_no_draw_and_serves_another_prior(tmp_path):
    caches = {
        "BAYES_EPI_CACHE": str(tmp_path / "cache"),
        "NUMBA_CACHE_DIR": "",
    }

    def compiled_by(name, *prior):
        before = set((tmp_path / "cache").rglob("*.nbc"))
        subprocess.run(
            [sys.executable, "-c", SCRIPT, SMALL_SIR, tmp_path / name, *prior],
            env=os.environ | caches, check=True,
        )  # fmt: skip
        return set((tmp_path / "cache").rglob("*.nbc")) - before

    assert compiled_by("cold.nc")
    assert not compiled_by("warm.nc")
    assert not compiled_by("other.nc", "gamma(mean=3, sd=0.03)")
    for path in (tmp_path / "cache").rglob("*.nbi"):
        if "from Python to _daily_rates" in (path.parents[1] / "kernel.py").read_text():
            path.write_bytes(path.read_bytes()[:20])
    assert not compiled_by("mended.nc")  # rebuilt, under the same name
    other = be.load(tmp_path / "other.nc").summary().query("parameter == 'R0' and wave == 1")
    assert other.q50.to_numpy() == pytest.approx(3, rel=0.02)
    cold, warm = (posterior_of(be.load(tmp_path / name)) for name in ("cold.nc", "warm.nc"))
    assert cold.trace.jumps.draws.equals(warm.trace.jumps.draws)
