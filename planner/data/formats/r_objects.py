"""Parses an R file with rdata, stepping over the kinds of object at which its parser stops.

R's format gives no object's length, so a fitted model has to be parsed to reach the data frame after it.
The layouts are those of R's src/main/serialize.c.
"""

import re
import sys
from collections import defaultdict
from dataclasses import replace
from typing import Any

from rdata.parser import DEFAULT_ALTREP_MAP, RData, RObject, RObjectInfo, RObjectType
from rdata.parser._ascii import ParserASCII
from rdata.parser._binary import ParserBinary
from rdata.parser._xdr import ParserXDR

from planner.data.formats.source import cell_text

_LIST, _CALL, _BYTECODE, _WEAK_REFERENCE, _RAW = 2, 6, 21, 23, 24
_WITH_ATTRIBUTES, _REPEAT, _TO_BE_REPEATED = (239, 240), 243, 244
_PACKAGE, _BASE_NAMESPACE, _UNBOUND = 248, 250, 252
_HAS_ATTRIBUTES = 1 << 9
_DEEPEST = 20_000  # Each object of a workspace is nested in the one before it.


def parse_objects(content: bytes) -> RData:
    body = re.sub(rb"\ARD[XAB][23]\n", b"", content, count=1)
    base = {b"X": ParserXDR, b"A": ParserASCII, b"B": ParserBinary}[body[:1]]
    parser = type("Parser", (_Lenient, base), {})(
        memoryview(body)[body.index(b"\n") + 1 :],
        expand_altrep=True,
        # A vector that a package stores in its own way has no values here.
        altrep_constructor_dict=defaultdict(lambda: lambda _: (_opaque().info, None), _EXPANSIONS),
    )
    sys.setrecursionlimit(max(sys.getrecursionlimit(), _DEEPEST))
    parsed: RData = parser.parse_all()
    parser.check_complete()
    return parsed


def _opaque(value: Any = None) -> RObject:
    info = RObjectInfo(RObjectType.RAW, object=False, attributes=False, tag=False, gp=0, reference=0)
    return RObject(info=info, value=value, attributes=None, tag=None)


def _text_of_numbers(state: RObject) -> tuple[RObjectInfo, list[RObject]]:
    """R stores the result of as.character() as the numbers. rdata would spell their NA as a word."""
    values, info = state.value[0].value.tolist(), _opaque().info
    character = replace(info, type=RObjectType.CHAR)
    texts = {
        value: RObject(character, cell_text(value).encode(), None)
        for value in {None, *(each for each in values if each == each)}
    }
    return replace(info, type=RObjectType.STR), [texts.get(value, texts[None]) for value in values]


_EXPANSIONS = {**DEFAULT_ALTREP_MAP, b"deferred_string": _text_of_numbers}


class _Lenient:
    """Goes before one of rdata's parsers."""

    _peeked: int | None = None

    def parse_int(self: Any) -> int:
        peeked, self._peeked = self._peeked, None
        return int(super().parse_int() if peeked is None else peeked)  # type: ignore[misc]

    def parse_R_object(self: Any, references: Any = None, *_: Any, **__: Any) -> Any:
        references = [] if references is None else references
        flags = self.parse_int()
        kind, found = flags & 0xFF, _opaque()
        if kind == _RAW:
            length = self.parse_int()
            if isinstance(self, ParserASCII):
                found.value = bytes(int(self.file.readline(), 16) for _ in range(length))
            else:
                found.value = self.parse_string(length)
        elif kind == _PACKAGE:
            self.parse_int()
            self._parse_vector_value(references)
            references.append(found)
        elif kind == _WEAK_REFERENCE:
            references.append(found)
        elif kind == _BYTECODE:
            self.parse_int()
            self._skip_bytecode(references)
        elif kind not in (_BASE_NAMESPACE, _UNBOUND):
            self._peeked = flags
            return super().parse_R_object(references)  # type: ignore[misc]
        if flags & _HAS_ATTRIBUTES:
            found.attributes = self.parse_R_object(references)
        return found

    def _skip_bytecode(self, references: Any) -> None:
        self.parse_R_object(references)
        for _ in range(self.parse_int()):
            if (kind := self.parse_int()) == _BYTECODE:
                self._skip_bytecode(references)
            else:
                self._skip_constant(kind, references)

    def _skip_constant(self, kind: int, references: Any) -> None:
        if kind == _REPEAT:
            self.parse_int()
            return
        if kind == _TO_BE_REPEATED:
            _, kind = self.parse_int(), self.parse_int()
        if kind in _WITH_ATTRIBUTES:
            self.parse_R_object(references)
        self.parse_R_object(references)  # The constant, or the tag of a list or a call
        if kind in (_LIST, _CALL, *_WITH_ATTRIBUTES):
            for _ in ("head", "tail"):
                self._skip_constant(self.parse_int(), references)
