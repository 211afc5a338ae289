"""A one-line progress bar on standard error, for terminals and notebooks."""

import shutil
import sys
import time
from collections.abc import Callable, Iterator
from contextlib import contextmanager

from macrofit_client.records import Batch, Job

Watcher = Callable[[Job | Batch], None]
Progress = bool | Watcher | None
"""True or False for the bar; None to show it only to a person; or a function to call instead."""

_WIDTH = 24


@contextmanager
def watching(progress: Progress) -> Iterator[Watcher | None]:
    if progress is None:
        progress = "ipykernel" in sys.modules or (sys.stderr is not None and sys.stderr.isatty())
    if callable(progress) or not progress:
        yield progress or None
        return
    started, drawn = time.monotonic(), 0

    def draw(work: Job | Batch) -> None:
        nonlocal drawn
        filled = round(_WIDTH * work.progress)
        message = "".join(filter(str.isprintable, work.message))
        line = (
            f"[{'#' * filled}{'.' * (_WIDTH - filled)}] {work.progress:4.0%} "
            f"{time.monotonic() - started:3.0f} s  {message}"
        )[: shutil.get_terminal_size().columns - 1]
        print(f"\r{line:{drawn}}", end="", file=sys.stderr, flush=True)
        drawn = max(drawn, len(line))

    try:
        yield draw
    finally:
        if drawn:
            print(f"\r{'':{drawn}}\r", end="", file=sys.stderr, flush=True)
