"""Compilation in two processes.

Numba compiles one function at a time in a process. The two meet in the cache, where each entry
has a lock, so the first process waits for an entry that is under way and builds any that is not.
"""

import gc
import json
import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from tempfile import TemporaryFile

from bayes_epi.infer.rjmcmc.moves.sweep import MISFITS, RUN
from bayes_epi.notes import note
from bayes_epi.parallel import cores
from bayes_epi.simulate.cache import compiled, is_cached, is_writable
from bayes_epi.simulate.kernel import Kernel


@contextmanager
def compiling_ahead(kernel: Kernel, courses: Kernel, *, jumps: bool) -> Iterator[None]:
    """Compile what a fit will need on a second core, while the block runs.

    If the `jumps` are needed and not cached, they take that core as long as all else takes this.
    """
    sources = [kernel.source("forward"), kernel.source("adjoint")]
    sources += [each.source("batched") for each in (kernel, courses)]
    missing = [each for each in sources if not is_cached(each)]
    if jumps and not RUN.is_cached:
        note("Compiling the sampler and the model. This is needed once.")
        with _helping(jumps=True, sources=[]):
            for source in missing:
                compiled(source)
            yield
    elif missing:
        note("Compiling the model. This is needed once.")
        with _helping(jumps=False, sources=missing[1:]):  # the block soon asks for the first
            yield
    else:
        yield


@contextmanager
def _helping(*, jumps: bool, sources: list[str]) -> Iterator[None]:
    """Compile the `jumps` and the `sources` in a second process.

    It is stopped on leaving, by which time it has finished or is not needed.
    """
    helper = None
    if (jumps or sources) and cores() > 1 and is_writable():
        # Without it, the same is only compiled later. A pipe would block until it had started.
        with suppress(OSError), TemporaryFile() as given:
            given.write(json.dumps([jumps, sources]).encode())
            given.seek(0)
            helper = subprocess.Popen(
                [sys.executable, "-P", "-m", __name__],
                stdin=given,
                stdout=subprocess.DEVNULL,
                stderr=subprocess.DEVNULL,
                env=os.environ | {"PYTHONPATH": os.pathsep.join(filter(None, sys.path))},
            )
    try:
        yield
    finally:
        if helper:
            helper.kill()
            helper.wait()


if __name__ == "__main__":
    gc.disable()
    jumps, sources = json.load(sys.stdin.buffer)
    for entry in (RUN, MISFITS) if jumps else ():
        entry.prepare()
    for source in sources:
        compiled(source)
