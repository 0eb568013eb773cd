"""A figure that a result offers, before anything is loaded or drawn."""

from collections.abc import Callable
from typing import NamedTuple


class FigureInfo(NamedTuple):
    """`name` is safe in a URL. `description` is the caption, and the text for those who cannot see it."""

    name: str
    title: str
    description: str


class Entry(NamedTuple):
    """`draw` is called with a page and then each of `tables`."""

    info: FigureInfo
    tables: tuple[str, ...]
    draw: Callable[..., None]
