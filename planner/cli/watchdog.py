"""Kills a supervisor's children if the supervisor is itself killed.

Each line of input lists the process groups that are alive. The input ends only when the supervisor has.
"""

import os
import signal
import sys
from contextlib import suppress


def kill_group(group: int) -> None:
    with suppress(ProcessLookupError, PermissionError):
        os.killpg(group, signal.SIGKILL)


if __name__ == "__main__":
    last_line = ["", *sys.stdin.readlines()][-1]
    for word in last_line.split():
        kill_group(int(word))
