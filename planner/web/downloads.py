"""Files to save, alike from the API and from pages."""

import itertools
import re
import tempfile
import threading
from collections.abc import Iterator
from pathlib import Path
from urllib.parse import quote

from flask import Response, send_file

from planner.report.media import figures, workbook
from planner.report.media.exports import csv_chunks
from planner.service import datasets, results
from planner.web.context import owner

_MOST_ROWS_IN_THIS_PROCESS = 2_000
_one_large_workbook_at_a_time = threading.Lock()  # Each holds a whole result in memory.


def _attachment(chunks: Iterator[bytes], media_type: str, filename: str) -> Response:
    # The first chunk is made now, so that a failure is an error reply rather than an empty file.
    response = Response(itertools.chain([next(chunks, b"")], chunks), mimetype=media_type)
    plain = re.sub(r"[^\w.-]", "_", filename, flags=re.ASCII)
    exact = "" if plain == filename else f"; filename*=UTF-8''{quote(filename, safe='')}"
    response.headers["Content-Disposition"] = f'attachment; filename="{plain}"{exact}'
    return response


def _stem(job_id: str) -> str:
    return job_id[-6:]


def table_csv(job_id: str, name: str) -> Response:
    table = results.stored_table(*owner(), job_id, name)
    return _attachment(csv_chunks(table.pages()), "text/csv", f"{name}-{_stem(job_id)}.csv")


def result_workbook(job_id: str) -> Response:
    heights = {name: table.height for name, table in results.stored_tables(*owner(), job_id).items()}
    workbook.require_fit(heights)
    document = results.stored_document(*owner(), job_id)
    with tempfile.TemporaryDirectory(prefix="planner-workbook-") as folder:
        path = Path(folder) / f"{document.result.kind}-{_stem(job_id)}.xlsx"
        if sum(heights.values()) <= _MOST_ROWS_IN_THIS_PROCESS:
            workbook.write_workbook(document, path)
        else:
            with _one_large_workbook_at_a_time:
                workbook.write_workbook_aside(document, path)
        response = send_file(path, workbook.MEDIA_TYPE, as_attachment=True, conditional=False, etag=False)
    response.headers["Cache-Control"] = "no-store"
    return response


def figure(job_id: str, name: str, file_format: str, narrow: bool = False) -> Response:
    content = figures.render(results.stored_document(*owner(), job_id), name, file_format, narrow=narrow)
    return Response(content, mimetype=figures.FORMATS[file_format])


def original_file(dataset_id: str, version: int | None) -> Response:
    facts, blocks = datasets.original_file(*owner(), dataset_id, version)
    response = _attachment(blocks, "application/octet-stream", facts.filename)
    response.content_length = facts.size_bytes
    return response
