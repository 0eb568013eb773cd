import io
from types import SimpleNamespace

import docx
import openpyxl
import pytest

from planner.report.media import terminal
from planner.service import results
from tests.support.browsing import signed_in


def text_of(word):
    cells = [cell.text for table in word.tables for row in table.rows for cell in row.cells]
    return "\n".join([*(paragraph.text for paragraph in word.paragraphs), *cells])


@pytest.fixture
def every_medium(capsys):
    """A stored job as its owner gets it: the page, its figures, Word file and workbook, and terminal text."""

    def rendered(user, job):
        client = signed_in(user)

        def get(path):
            reply = client.get(path if path.startswith("/jobs") else f"/jobs/{job.id}{path}")
            assert reply.status_code == 200, path
            return reply

        document = user.do(results.stored_document, job.id)
        capsys.readouterr()
        terminal.show(document, None, with_details=True)
        book = openpyxl.load_workbook(io.BytesIO(get("/result.xlsx").data))
        return SimpleNamespace(
            terminal=capsys.readouterr().out,
            page=get("").text,
            table_pages=[get(f"/tables/{name}").text for name in job.result.tables],
            figures=[get(f"/figures/{each.name}.svg").text for each in document.figures()],
            get=get,
            word=text_of(docx.Document(io.BytesIO(get("/result.docx").data))),
            book=book,
            report="\n".join(cell for row in book.active.values for cell in row if cell),
        )

    return rendered
