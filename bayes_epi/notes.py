"""This module sends progress and notes to standard error, through the `bayes_epi` logger."""

import logging
import sys
from collections.abc import Iterator
from contextlib import contextmanager


class _CurrentStandardError(logging.Handler):
    # Notebooks and test runners replace sys.stderr, so it is looked up for each line.
    def emit(self, record: logging.LogRecord) -> None:
        print(self.format(record), file=sys.stderr, flush=True)


logger = logging.getLogger("bayes_epi")
if not logging.root.handlers:
    logger.addHandler(_CurrentStandardError())
    logger.propagate = False
if logger.level == logging.NOTSET:
    logger.setLevel(logging.INFO)


def note(text: str) -> None:
    logger.info("%s", text)


@contextmanager
def quietly() -> Iterator[None]:
    level = logger.level
    logger.setLevel(max(level, logging.WARNING))
    try:
        yield
    finally:
        logger.setLevel(level)


def is_quiet() -> bool:
    return not logger.isEnabledFor(logging.INFO)
