"""The result that Python users get: an answer that can also show and save itself."""

import os
from pathlib import Path
from typing import TYPE_CHECKING

from planner.common.errors import InvalidInput, NotFound
from planner.queries import result

if TYPE_CHECKING:
    from matplotlib.figure import Figure

    from planner.report.document import Document


class Result(result.Result):
    """An answer. In `tables`, an undefined value is null and an unbounded one is infinite."""

    # Each medium is imported when it is used, so that the numbers alone come quickly.
    def _document(self) -> "Document":
        from planner.report.kinds.registry import document_of

        return document_of(self)

    def _repr_html_(self) -> str:
        from planner.report.media.html import for_notebook

        return for_notebook(self._document())

    def figure(self, name: str | None = None) -> "Figure":
        """As a matplotlib figure; by default, the main one. An unknown name's error lists the others."""
        from planner.report.media.figures import drawn

        document = self._document()
        try:
            main = next((each.name for each in document.figures()), "")
            return drawn(document, name or main, "png").figure
        except NotFound as error:
            raise InvalidInput(str(error), "/name") from None

    def save(self, path: str | os.PathLike[str]) -> None:
        """By the end of `path`: .docx for Word, .xlsx for Excel, or .csv for the first table."""
        from planner.report.media.files import save

        save(self._document(), Path(path).expanduser(), "/path")
