"""Each user's share of the storage. Past it, nothing is deleted and nothing new is taken."""

from sqlalchemy import Connection

from planner.common.errors import QuotaExceeded
from planner.common.settings import Settings
from planner.store import jobs


def require_room(connection: Connection, settings: Settings, user_id: str, adding: int = 0) -> None:
    for exact in (False, True):  # The quick total is never too low, and nearly always settles it.
        used = jobs.stored_bytes(connection, user_id, exact)
        if used + adding <= settings.quota_bytes:
            return
    more = f", this would add {adding:,}" if adding else ""
    raise QuotaExceeded(
        f"Your data sets and results take {used:,} bytes{more}, and your quota is {settings.quota_bytes:,} "
        "(PLANNER_QUOTA_BYTES). Delete jobs or data sets that you no longer need."
    )
