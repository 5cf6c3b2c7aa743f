"""Progress on standard error: a bar on a terminal, plain lines in a log."""

import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from datetime import timedelta

from rrap_hpc.messages import say

_SECONDS_BETWEEN_LINES = 5.0


@contextmanager
def progress(unit: str, total: int) -> Iterator[Callable[[int], None]]:
    """Yields a function to call with each amount done."""
    if sys.stderr.isatty():
        from rich import progress as bars
        from rich.console import Console

        columns = (
            bars.BarColumn(),
            bars.TextColumn(f"{{task.completed:,.0f}}/{total:,} {unit}"),
            bars.TimeElapsedColumn(),
            bars.TextColumn("ETA"),
            bars.TimeRemainingColumn(),
        )
        console = Console(stderr=True, markup=False, emoji=False, highlight=False)
        with bars.Progress(*columns, console=console, transient=True, refresh_per_second=4) as bar:
            task = bar.add_task("", total=total)
            yield lambda amount: bar.advance(task, amount)
        return
    started = last_line = 0.0
    done = first = 0

    def advance(amount: int) -> None:
        nonlocal done, first, started, last_line
        done, now = done + amount, time.monotonic()
        if not first:  # The wait for the first result is start-up, and says little about the rest.
            first, started, last_line = done, now, now
        # Lines thin out as time passes, so that a week's log stays short.
        if now - last_line > max(_SECONDS_BETWEEN_LINES, (now - started) / 50):
            left = timedelta(seconds=round((now - started) * (total - done) / (done - first)))
            say(f"{done:,}/{total:,} {unit}, ETA {left}")
            last_line = now

    yield advance
