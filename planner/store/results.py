"""Result tables, kept in pages of Parquet so that reading some rows never loads them all."""

import io
from collections.abc import Sequence
from typing import NamedTuple

import polars as pl
from sqlalchemy import Connection, insert, select

from planner.store.models import Computation, Document, ResultPage

PAGE_ROWS = 20_000


class Page(NamedTuple):
    table_name: str
    first_row: int
    content: bytes


def paged(tables: dict[str, pl.DataFrame]) -> list[Page]:
    pages = []
    for name, table in tables.items():
        for first_row in range(0, max(table.height, 1), PAGE_ROWS):  # An empty table keeps its columns.
            rows, file = table.slice(first_row, PAGE_ROWS), io.BytesIO()
            rows.write_parquet(file, compression="zstd", compression_level=1, statistics=False)
            pages.append(Page(name, first_row, file.getvalue()))
    return pages


def save(connection: Connection, computation_id: str, pages: Sequence[Page]) -> None:
    connection.execute(
        insert(ResultPage).values(computation_id=computation_id), [page._asdict() for page in pages]
    )


def head(connection: Connection, computation_id: str) -> Document | None:
    """The summary, the warnings and each table's columns and row count."""
    return connection.scalar(select(Computation.result).where(Computation.id == computation_id))


def page_from(connection: Connection, computation_id: str, name: str, row: int) -> pl.DataFrame | None:
    """The rest of the page that holds this row."""
    statement = (
        select(ResultPage.first_row, ResultPage.content)
        .where(
            ResultPage.computation_id == computation_id,
            ResultPage.table_name == name,
            ResultPage.first_row <= row,
        )
        .order_by(ResultPage.first_row.desc())
    )
    page = connection.execute(statement.limit(1)).first()
    return pl.read_parquet(page.content).slice(row - page.first_row) if page else None
