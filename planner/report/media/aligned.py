"""Columns of text lined up for a terminal. rich's tables take minutes over a long one, and cut digits off."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

from rich.cells import cell_len

_GAP = "  "


@dataclass
class TextColumn:
    heading: list[str]  # A line each
    cells: list[str]
    is_left: bool = False

    @cached_property
    def width(self) -> int:
        return max(map(cell_len, {*self.heading, *self.cells}))

    def padded(self, depth: int) -> list[str]:
        texts = [*[""] * (depth - len(self.heading)), *self.heading, *self.cells]
        spaces = {text: " " * (self.width - cell_len(text)) for text in set(texts)}
        return [text + spaces[text] if self.is_left else spaces[text] + text for text in texts]


@dataclass
class Aligned:
    """Columns that do not fit go on below, beside row numbers from `first_row` or else the first column."""

    columns: list[TextColumn]
    first_row: int | None

    def lines(self, width: int | None, ascii_only: bool) -> Iterator[str]:
        for index, block in enumerate(self._blocks(width)):
            depth = max(len(column.heading) for column in block)
            lines = [
                _GAP.join(row).rstrip() for row in zip(*(each.padded(depth) for each in block), strict=True)
            ]
            rule = ("-" if ascii_only else "─") * _width_of(block)
            yield from (*([""] if index else []), *lines[:depth], rule, *lines[depth:])

    def _blocks(self, width: int | None) -> list[list[TextColumn]]:
        if width is None or _width_of(self.columns) <= width:
            return [self.columns]
        key, *rest = self.columns
        if self.first_row is not None:
            numbers = [str(self.first_row + row) for row in range(len(key.cells))]
            key, rest = TextColumn(["#"], numbers), self.columns
        blocks = [[key]]
        for column in rest:
            if len(blocks[-1]) > 1 and _width_of([*blocks[-1], column]) > width:
                blocks.append([key])
            blocks[-1].append(column)
        return blocks


def _width_of(columns: list[TextColumn]) -> int:
    return sum(column.width for column in columns) + len(_GAP) * (len(columns) - 1)
