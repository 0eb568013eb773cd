"""A real worker in which a design with a certain cost ratio never ends, or kills its process."""

import os
import signal

from planner.queries.design.query import DesignQuery
from workers.worker import main

SPINS, DIES = 1001, 1002
_find = DesignQuery.find


def _rigged(query, context):
    if query.cost_ratio.values[0] == DIES:
        os.kill(os.getpid(), signal.SIGKILL)
    while query.cost_ratio.values[0] == SPINS:
        pass
    return _find(query, context)


if __name__ == "__main__":
    DesignQuery.find = _rigged
    main(["quick", "heavy", "simulation"])
