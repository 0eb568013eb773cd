"""Several results side by side."""

from collections.abc import Sequence
from typing import Any, NamedTuple

from planner.common.declaration import Declared, active, declarations
from planner.queries.registry import KINDS
from planner.report.document import Document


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


def _input(field: Declared | None, query: dict[str, Any]) -> tuple[str | None, Any]:
    """A field that an older query lacks counts as its default."""
    value = query.get(field.name, field.default) if field else None
    return (field.notation.in_words(value) if field and value is not None else None), value


def inputs(documents: Sequence[Document]) -> list[Line]:
    """Each that any of them uses. Values are compared, as different ones may read alike."""
    by_label: dict[str, list[tuple[str | None, Any]]] = {}
    asked = [(declarations(KINDS[each.result.kind]), each.query) for each in documents]
    for name, label in {n: fields[n].label for fields, query in asked for n in active(fields, query)}.items():
        by_label[label] = [_input(fields.get(name), query) for fields, query in asked]
    lines = [_line(label, *zip(*found, strict=True)) for label, found in by_label.items()]
    versions = [each.result.method_version for each in documents]
    return [*lines, _line("Method version", versions, versions)]
