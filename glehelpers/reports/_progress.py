"""A line on the terminal that says what a report is doing, and for how long it has."""

import contextlib
import sys
import threading
from collections.abc import Iterator

from .._engine.execution import progress_bar

_REFRESH_SECONDS = 0.5


@contextlib.contextmanager
def stage(activity: str) -> Iterator[None]:
    """Show the `activity` and a clock while the code inside runs, if that takes a while."""
    # A notebook cannot redraw this line above the bars that a simulation shows.
    if sys.stderr is None or not sys.stderr.isatty():
        yield
        return
    bar, finished = progress_bar(f"{activity} | {{elapsed}}"), threading.Event()

    def tick() -> None:
        # A search does not know how many steps it will take, so the clock is all there is.
        while bar is not None and not finished.wait(_REFRESH_SECONDS):
            bar.update(0)

    clock = threading.Thread(target=tick, daemon=True)
    clock.start()
    try:
        yield
    finally:
        finished.set()
        clock.join()
        if bar is not None:
            bar.close()
