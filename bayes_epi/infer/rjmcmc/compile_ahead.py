"""Compile what the moves need in a second process, while the first compiles the posterior.

Numba compiles one function at a time in a process. The two meet in the cache, where each entry
has a lock, so the first process waits for an entry that is under way and builds any that is not.
"""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress

from bayes_epi.infer.rjmcmc.moves.sweep import MISFITS, RUN
from bayes_epi.parallel import cores
from bayes_epi.simulate.cache import compiled, is_cached, is_writable
from bayes_epi.simulate.codegen import kernel_source
from bayes_epi.simulate.kernel import Kernel


@contextmanager
def compiling_ahead(kernel: Kernel) -> Iterator[None]:
    """The second process is stopped on leaving, by which time it has finished or is not needed."""
    source = kernel_source(kernel.model, kernel.signals, "batched")
    helper = None
    if cores() > 1 and is_writable() and not (is_cached(source) and RUN.is_cached):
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
                pipe.write(source.encode())
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


if __name__ == "__main__":
    given = sys.stdin.buffer.read().decode()
    RUN.prepare()
    MISFITS.prepare()
    compiled(given)
