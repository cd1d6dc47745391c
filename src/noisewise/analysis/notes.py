"""Keeping what a fit logs, such as rows left out, so that the report can repeat it."""

import logging
import threading
from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def collected_notes() -> Iterator[list[str]]:
    """Yield a list that gains each warning this thread logs. They are shown as usual too."""
    logger, thread = logging.getLogger("noisewise"), threading.get_ident()
    # Python prints a warning itself only while no handler is installed.
    fallback = None if logger.hasHandlers() else logging.lastResort
    notes: list[str] = []

    class Collector(logging.Handler):
        def emit(self, record: logging.LogRecord) -> None:
            if record.thread == thread:
                notes.append(record.getMessage())
            if fallback:
                fallback.handle(record)

    collector = Collector(logging.WARNING)
    logger.addHandler(collector)
    try:
        yield notes
    finally:
        logger.removeHandler(collector)
