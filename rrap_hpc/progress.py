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
    """Show progress inside the block, and yield a function to call with each amount done."""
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
    last_line = time.monotonic()
    baseline: tuple[float, int] | None = None
    done = 0

    def advance(amount: int) -> None:
        nonlocal done, baseline, last_line
        done, now = done + amount, time.monotonic()
        # The first line's time is mostly start-up, so the rate is taken from there on. Lines thin
        # out as time passes, so that a week's log stays short.
        since, before = baseline or (now, done)
        if now - last_line > max(_SECONDS_BETWEEN_LINES, (now - since) / 50):
            left = timedelta(seconds=round((now - since) * (total - done) / max(done - before, 1)))
            say(f"{done:,}/{total:,} {unit}" + (f", ETA {left}" if baseline else ""))
            baseline, last_line = (since, before) if done > 1 else None, now

    yield advance
