"""Time and peak memory of reading one region from a long file, as the file grows tenfold.

    python benchmarks/reader_scaling.py

The file is the New York Times' file of US states, repeated under new region names. Each read runs
in a new process, and its memory is counted from after the imports.
"""

import logging
import multiprocessing
import resource
import sys
import tempfile
import time
from pathlib import Path

from bayes_epi.observe.datasets import fetch, registry
from bayes_epi.observe.read import read


def peak_megabytes() -> float:
    unit = 1 if sys.platform == "darwin" else 1024
    return resource.getrusage(resource.RUSAGE_SELF).ru_maxrss * unit / 1e6


def measure(path: Path) -> tuple[float, float]:
    logging.getLogger("bayes_epi").setLevel(logging.WARNING)
    memory, clock = peak_megabytes(), time.process_time()
    read(path, where={"state": "Michigan 0"})
    return time.process_time() - clock, peak_megabytes() - memory


def main() -> None:
    header, *lines = fetch(registry()["us-states"].files[0]).read_text().splitlines()
    print("copies,rows,file_mb,cpu_seconds,peak_mb")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder, "states.csv")
        for copies in (1, 3, 10):
            with path.open("w") as file:
                print(header, file=file)
                for copy in range(copies):
                    for line in lines:
                        date, state, rest = line.split(",", 2)
                        print(f"{date},{state} {copy},{rest}", file=file)
            with multiprocessing.get_context("spawn").Pool(1, maxtasksperchild=1) as pool:
                seconds, megabytes = min(pool.apply(measure, [path]) for _ in range(3))
            size = path.stat().st_size / 1e6
            print(f"{copies},{copies * len(lines)},{size:.1f},{seconds:.2f},{megabytes:.0f}")


if __name__ == "__main__":
    main()
