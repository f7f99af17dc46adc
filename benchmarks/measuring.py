"""Timing of commands in fresh processes. Results are cached in OUT, the script's first argument."""

import json
import os
import re
import shutil
import subprocess
import sys
import threading
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import suppress
from pathlib import Path

CONTENDERS = Path(__file__).absolute().with_name("contenders")
OUT = Path(sys.argv[1]).absolute()


def peak_megabytes(process):
    """Poll /proc for the peak memory, since a child's reported peak is at least its parent's."""
    kilobytes = 0
    with suppress(OSError, TypeError):  # once it has ended
        while True:
            time.sleep(0.1)
            status = Path(f"/proc/{process.pid}/status").read_text()
            kilobytes = int(re.search(r"VmHWM:\s*(\d+)", status)[1])
    return kilobytes / 1024


def measured(name, arguments, *, cache, cold=False, limit=3600, package=None):
    """Run a command, and return its seconds, peak megabytes, output and timestamped log.

    `package` is a folder with another release of bayes-epi.
    """
    record, folder = OUT / f"{name}.json", OUT / "caches" / cache
    if record.exists():
        return json.loads(record.read_text())
    if cold:
        shutil.rmtree(folder, ignore_errors=True)
    caches = {
        "BAYES_EPI_CACHE": f"{folder}/kernels",
        "NUMBA_CACHE_DIR": f"{folder}/numba",
        "JAX_COMPILATION_CACHE_DIR": f"{folder}/jax",
        "PYTENSOR_FLAGS": f"base_compiledir={folder}/pytensor",
    }
    caches["PYTHONDONTWRITEBYTECODE"] = ""  # an installed package has its bytecode
    if package:
        caches["PYTHONPATH"] = str(package)
    command, started = [sys.executable, *map(str, arguments)], time.perf_counter()
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE, "text": True}
    process = subprocess.Popen(command, env=os.environ | caches, cwd=OUT, **pipes)
    watchdog = threading.Timer(limit, process.kill)
    watchdog.start()
    peak = ThreadPoolExecutor(1).submit(peak_megabytes, process)
    log = [(time.perf_counter() - started, line.rstrip()) for line in process.stderr]
    printed, status = process.stdout.read(), process.wait()
    seconds = time.perf_counter() - started
    watchdog.cancel()
    if status not in (0, 3) and seconds < limit:
        sys.exit("\n".join([f"{name} failed:", *(line for _, line in log[-20:])]))
    found = {"seconds": seconds, "megabytes": peak.result(), "out": printed, "log": log}
    record.write_text(json.dumps(found))
    return found
