"""Several results side by side."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from planner.queries.registry import KINDS
from planner.report.document import Document
from planner.report.inputs import active, compacted, in_words, label_of


class Line(NamedTuple):
    label: str
    texts: list[str]
    differs: bool


def _line(label: str, texts: Sequence[str | None], values: Sequence[Any]) -> Line:
    return Line(label, [text or "–" for text in texts], any(value != values[0] for value in values))


def answers(documents: Sequence[Document]) -> list[Line]:
    figures = [dict(document.key_figures()) for document in documents]
    by_label = {label: [each.get(label) for each in figures] for some in figures for label in some}
    return [_line(label, texts, texts) for label, texts in by_label.items()]


def inputs(documents: Sequence[Document]) -> list[Line]:
    """Each that any of them uses. Values are compared, as different ones may read alike."""
    # Parsed afresh, so that a field which an older query lacks counts as its default.
    queries = [KINDS[each.result.kind].parse(each.query).normalised() for each in documents]
    queries = [
        {
            name: value
            for name, value in compacted(query).items()
            if name != "max_controls" or "controls" not in query
        }
        for query in queries
    ]
    lines = []
    for name in dict.fromkeys(name for query in queries for name in active(query)):
        values = [query.get(name) for query in queries]
        lines.append(
            _line(label_of(name), [None if each is None else in_words(name, each) for each in values], values)
        )
    versions = [each.result.method_version for each in documents]
    return [*lines, _line("Method version", versions, versions)]
