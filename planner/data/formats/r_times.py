"""R's dates and times as text, the way R prints them."""

import datetime
import re
from contextlib import suppress
from zoneinfo import ZoneInfo

from planner.data.formats.source import cell_text

_EPOCH = datetime.datetime(1970, 1, 1, tzinfo=datetime.UTC)
_FIXED_OFFSET = re.compile(r"[A-Za-z]{3,}([-+]?)(\d\d?)(?::(\d\d))?")


def clock_texts(elapsed: list[str], unit: str, zone_name: str) -> list[str]:
    """`elapsed` is days or seconds since 1970. One that is no date, such as Inf, stays a number."""
    zone, shown = _zone(zone_name), {}
    for text in set(elapsed):
        with suppress(OverflowError, ValueError):
            moment = _EPOCH + datetime.timedelta(**{unit: float(text)})
            shown[text] = cell_text(moment.astimezone(zone).replace(tzinfo=None))
    return [shown.get(text, text) for text in elapsed]


def _zone(name: str) -> datetime.tzinfo:
    """Without a name R uses its computer's zone, which the file does not record."""
    with suppress(LookupError, ValueError, OSError):
        return ZoneInfo(name)
    if found := _FIXED_OFFSET.fullmatch(name):
        offset = datetime.timedelta(hours=int(found[2]), minutes=int(found[3] or 0))
        with suppress(ValueError):
            return datetime.timezone(offset if found[1] == "-" else -offset)  # POSIX counts westwards.
    return datetime.UTC
