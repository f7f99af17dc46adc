"""Compilation of the moves in a second process, while the first compiles the posterior.

Numba compiles one function at a time in a process. The two meet in the cache, where each entry
has a lock, so the first process waits for an entry that is under way and builds any that is not.
"""

import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

import numpy as np

from bayes_epi.infer.rjmcmc.moves.sweep import MISFITS, RUN
from bayes_epi.parallel import cores
from bayes_epi.simulate.cache import compiled, is_cached, is_writable
from bayes_epi.simulate.kernel import Kernel
from bayes_epi.simulate.schedule import daily_rates


@contextmanager
def compiling_ahead(kernel: Kernel) -> Iterator[None]:
    """Compile the kernels and the moves in a second process, while the block runs.

    That process is stopped on leaving, by which time it has finished or is not needed.
    """
    sources = kernel.source("forward"), kernel.source("adjoint"), kernel.source("batched")
    sizes = len(kernel.model.constants), len(kernel.model.varying)
    helper = None
    if cores() > 1 and is_writable() and not (all(map(is_cached, sources)) and RUN.is_cached):
        with suppress(OSError):  # without it, the same is only compiled later
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=subprocess.PIPE,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
            assert helper.stdin
            with helper.stdin as pipe:
                pipe.write(json.dumps([*sources, sizes]).encode())
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


def _compile(forward: str, adjoint: str, batched: str, sizes: list[int]) -> None:
    """Compile first what the main process needs soonest, or would take longest over."""
    compiled(adjoint)
    RUN.prepare()
    daily_rates(np.ones((1, 1, 1)), np.empty((1, 0)), 1.0, 1)
    MISFITS.prepare()


if __name__ == "__main__":
    _compile(*json.load(sys.stdin.buffer))
