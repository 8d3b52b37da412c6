"""Progress on standard error, for runs that turn out to be long."""

import logging
import sys
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from equigrid.cli.terminal import console, say
from equigrid.framework.text import plain

QUIET_SECONDS = 2.0
_SECONDS_BETWEEN_LINES = 2.0


class _Latest(logging.Handler):
    """Remembers the last step that was logged, under its study's stage, and passes warnings on at once."""

    stage = ""
    step = "Starting"

    def emit(self, record: logging.LogRecord) -> None:
        if record.levelno >= logging.WARNING:
            say(f"Warning: {record.getMessage()}", "yellow", stderr=True)
        elif record.name == "equigrid.study":
            self.step = record.getMessage()
            self.stage = f"{self.step}: "
        else:
            self.step = self.stage + record.getMessage()


@contextmanager
def progress(source: str = "equigrid") -> Iterator[None]:
    """Show what the logger `source` last said at INFO, once the block has taken a couple of seconds."""
    logger, latest, done = logging.getLogger(source), _Latest(logging.INFO), threading.Event()
    level = logger.level
    logger.setLevel(logging.INFO)
    logger.addHandler(latest)
    watcher = threading.Thread(target=_watch, args=(latest, done, time.perf_counter()), daemon=True)
    watcher.start()
    try:
        yield
    finally:
        done.set()
        watcher.join()
        logger.removeHandler(latest)
        logger.setLevel(level)


def _watch(latest: _Latest, done: threading.Event, start: float) -> None:
    """A terminal gets one line that is rewritten; a log file gets a line for each new step."""

    def line() -> str:
        return plain(f"{time.perf_counter() - start:4.0f} s  {latest.step}")

    if done.wait(QUIET_SECONDS):
        return
    if sys.stderr.isatty() and (screen := console(stderr=True)).is_terminal:
        from rich.live import Live
        from rich.text import Text

        with Live(
            console=screen, get_renderable=lambda: Text(line(), "dim"), transient=True, redirect_stdout=False
        ):
            done.wait()
        return
    shown = None
    while not done.is_set():
        if latest.step != shown:
            shown = latest.step
            print(line(), file=sys.stderr)
        done.wait(_SECONDS_BETWEEN_LINES)
