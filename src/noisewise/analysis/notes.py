"""Keeping what a fit logs, such as rows left out, so that the report can repeat it."""

import logging
import sys
import threading
from collections.abc import Iterator
from contextlib import contextmanager

_MOST_PRINTED_FOR_LEVELS = 20


class Notebook(logging.Handler):
    """Files each warning under the fit whose thread logged it. `notes` are those on the whole."""

    def __init__(self, fallback: logging.Handler | None) -> None:
        super().__init__(logging.WARNING)
        self.notes: list[str] = []
        self._pages = {threading.get_ident(): ("", self.notes)}
        self._fallback, self._printed, self._unprinted = fallback, set[str](), 0

    @contextmanager
    def page(self, heading: str, notes: list[str]) -> Iterator[None]:
        """Put this thread's warnings in `notes`, and show them under the `heading` of a level."""
        thread = threading.get_ident()
        earlier = self._pages.get(thread)
        self._pages[thread] = (heading, notes)
        try:
            yield
        finally:
            del self._pages[thread]
            if earlier is not None:
                self._pages[thread] = earlier

    def emit(self, record: logging.LogRecord) -> None:
        if record.name.startswith("noisewise._engine"):  # about this computer, and not the fit
            self._print(record)
            return
        heading, notes = self._pages.get(record.thread or 0, ("", []))
        notes.append(note := record.getMessage())
        if heading:
            record.msg, record.args = f"{heading}: {note}", None
            # Thousands of levels must not bury the terminal in one note, or in many.
            if note in self._printed or len(self._printed) >= _MOST_PRINTED_FOR_LEVELS:
                self._unprinted += 1
                return
            self._printed.add(note)
        self._print(record)

    def mention_the_rest(self) -> None:
        """Say how many notes on levels were kept and not printed."""
        if self._unprinted:
            text = f"{self._unprinted:,} more, or the same for other levels: see the levels' notes"
            self._print(logging.makeLogRecord({"msg": text}))

    def _print(self, record: logging.LogRecord) -> None:
        if self._fallback is not None:
            if sys.stderr is not None and sys.stderr.isatty():
                print("\r\x1b[K", end="", file=sys.stderr)  # The progress bar may be on this line.
            self._fallback.handle(record)


@contextmanager
def collected_notes() -> Iterator[Notebook]:
    """Yield a notebook that gains each warning this thread logs. They are shown as usual too."""
    logger = logging.getLogger("noisewise")
    # Python prints a warning itself only while no handler is installed.
    notebook = Notebook(None if logger.hasHandlers() else logging.lastResort)
    logger.addHandler(notebook)
    try:
        yield notebook
        notebook.mention_the_rest()
    finally:
        logger.removeHandler(notebook)
