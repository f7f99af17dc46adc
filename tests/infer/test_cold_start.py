"""A process that compiles the model, beside one that finds it compiled."""

import os
import subprocess
import sys
from pathlib import Path

import pytest

import bayes_epi as be
from bayes_epi.infer.fit import posterior_of

SMALL_SIR = Path(__file__).parents[1] / "small-sir.toml"
SCRIPT = """
import sys
import bayes_epi as be
synthetic = {"step": range(1, 43), "cases": [n * n // 40 + n % 3 for n in range(42)]}
data = be.read(synthetic, population=1e6, cumulative=False)
be.fit(sys.argv[1], data, draws=50).save(sys.argv[2])
"""


@pytest.mark.slow
def test_a_seed_gives_the_same_draws_with_and_without_a_cache(tmp_path):
    caches = {"BAYES_EPI_CACHE": str(tmp_path), "NUMBA_CACHE_DIR": str(tmp_path / "numba")}
    logs = [
        subprocess.run(
            [sys.executable, "-c", SCRIPT, SMALL_SIR, tmp_path / name],
            env=os.environ | caches, capture_output=True, text=True, check=True,
        ).stderr
        for name in ("cold.nc", "warm.nc")
    ]  # fmt: skip
    assert ["Compiling" in each for each in logs] == [True, False]
    cold, warm = (posterior_of(be.load(tmp_path / name)) for name in ("cold.nc", "warm.nc"))
    assert cold.average.draws.equals(warm.average.draws)
    assert cold.best.draws.equals(warm.best.draws)
