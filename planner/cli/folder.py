"""One `planner serve` to a data folder."""

import sys
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from planner.common.errors import SetupError
from planner.store.database import prepare_folder

_WAIT_SECONDS = 1  # The children of a killed server take a moment to be stopped.


@contextmanager
def holding(folder: Path) -> Iterator[int]:
    """A descriptor that holds the folder until every process that has it has ended, however it ends."""
    prepare_folder(folder)
    with (folder / "serve.lock").open("a") as file:
        deadline = time.monotonic() + _WAIT_SECONDS
        while not _try_lock(file.fileno()):
            if time.monotonic() > deadline:
                raise SetupError(
                    f"Another planner serve is already running on {folder}. Stop it, or set PLANNER_DATA_DIR."
                )
            time.sleep(0.05)
        yield file.fileno()


def _try_lock(descriptor: int) -> bool:
    if sys.platform != "win32":
        import fcntl

        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except BlockingIOError:
            return False
    return True
