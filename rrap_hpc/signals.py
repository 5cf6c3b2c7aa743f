"""Take charge of signals for a while: Ctrl-C and SIGTERM, unless others are named."""

import signal
import threading
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from typing import Any

STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


@contextmanager
def handled_by(
    handler: Callable[[int, Any], None] | None, signals: Sequence[int] = STOP_SIGNALS
) -> Iterator[None]:
    """Handle the signals with `handler`, if any, and put the earlier handlers back on leaving.

    They are put back even if other code replaced them. Only the main thread may set handlers, so in
    any other thread this does nothing.
    """
    numbers = signals if threading.current_thread() is threading.main_thread() else ()
    earlier = {number: signal.getsignal(number) for number in numbers}
    for number in numbers if handler else ():
        signal.signal(number, handler)
    try:
        yield
    finally:
        for number, earlier_handler in earlier.items():
            signal.signal(number, signal.SIG_DFL if earlier_handler is None else earlier_handler)
