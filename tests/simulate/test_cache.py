"""The kernel cache, from separate processes."""

import os
import subprocess
import sys

PROGRAM = '''
from bayes_epi.simulate.cache import compiled
double = compiled("""
from numba import njit
@njit("int64(int64)", cache=True)
def double(x):
    return 2 * x
""").double
print(double(21), "cached" if double.stats.cache_hits else "compiled")
'''


def start(cache):
    environment = {**os.environ, "BAYES_EPI_CACHE": str(cache)}
    environment.pop("NUMBA_CACHE_DIR", None)
    command = [sys.executable, "-c", PROGRAM]
    return subprocess.Popen(command, env=environment, stdout=subprocess.PIPE, text=True)


def output(process):
    return process.communicate()[0].strip()


def test_two_processes_share_a_cache_and_damage_is_rebuilt(tmp_path):
    together = [start(tmp_path), start(tmp_path)]
    assert sorted(map(output, together)) == ["42 cached", "42 compiled"]
    for pattern in ("*.nbc", "kernel.py"):
        (damaged,) = tmp_path.rglob(pattern)
        damaged.write_bytes(damaged.read_bytes()[:40] + bytes(60) + damaged.read_bytes()[100:])
        assert output(start(tmp_path)) == "42 compiled"
    assert output(start(tmp_path)) == "42 cached"


def test_an_unusable_cache_folder_does_not_stop_the_work(tmp_path):
    (tmp_path / "file").touch()
    assert output(start(tmp_path / "file")) == "42 compiled"
