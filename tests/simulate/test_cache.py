"""The kernel cache, from separate processes."""

import ast
import gc
import io
import os
import subprocess
import sys
import tokenize
from pathlib import Path

import bayes_epi as be
from bayes_epi.simulate.cache import cached_text, without_prose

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


def _is_text(node):
    return isinstance(node, ast.Constant) and isinstance(node.value, str)


def test_generated_text_is_written_again_only_if_its_copy_is_damaged(tmp_path, monkeypatch):
    monkeypatch.setenv("BAYES_EPI_CACHE", str(tmp_path))
    assert [cached_text("key", lambda text=text: text) for text in ("é\n1", "2")] == ["é\n1"] * 2
    (path,) = tmp_path.rglob("*.txt")
    path.write_bytes(path.read_bytes()[:-1])
    assert cached_text("key", lambda: "3") == "3"


def test_a_cache_key_ignores_prose_and_nothing_else():
    def tokens(source):
        found = tokenize.generate_tokens(io.StringIO(source).readline)
        return [each for each in found if each.string.strip() and each.type != tokenize.COMMENT]

    gc.collect()  # CPython 3.11 fails if a finaliser parses source while `ast.parse` runs
    package = Path(be.__file__).parent
    for folder in ("simulate", "infer/logdensity", "infer/rjmcmc", "infer/pmcmc", "noise"):
        for path in (package / folder).rglob("*.py"):
            source = path.read_text("utf-8")
            statements = (e for e in ast.walk(ast.parse(source)) if isinstance(e, ast.Expr))
            prose = {(e.lineno, e.col_offset) for e in statements if _is_text(e.value)}
            code = [each.string.split() for each in tokens(source) if each.start not in prose]
            assert [each.string.split() for each in tokens(without_prose(source))] == code, path
    assert without_prose('''"""A title."""\n\nx = "#"  # why\n''') == 'x = "#"'
