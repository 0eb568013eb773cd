"""Rewrites a Parquet file as CSV. Runs in a child process."""

import io

from planner.common.limits import Limits
from planner.data.formats.isolation import cap_memory, damage_reported
from planner.data.formats.packed import require_packed_size
from planner.data.formats.source import Source, cell_text
from planner.data.options import ReadOptions
from planner.data.sizes import require_table

_CELLS_AT_ONCE = 2_000_000


def read_parquet(content: bytes, file_format: str, options: ReadOptions, limits: Limits) -> Source:
    import polars as pl  # The other readers' child processes start faster without it.

    from planner.data.formats.columns import polars_text

    cap_memory(limits)
    with damage_reported("Parquet"):
        table = pl.scan_parquet(io.BytesIO(content))
        schema, rows = table.collect_schema(), table.select(pl.len()).collect().item()
        names = schema.names()
        require_table(limits, rows, len(names))
        output, step = io.BytesIO(), max(1, _CELLS_AT_ONCE // max(len(names), 1))
        for start in range(0, rows, step):
            texts = [
                polars_text(column).alias(str(at))
                for at, column in enumerate(table.slice(start, step).collect())
            ]
            require_packed_size(
                limits, output.tell() + sum(int(each.str.len_bytes().sum()) for each in texts)
            )
            pl.DataFrame(texts).select(pl.all().str.replace_all(r"[\r\n\x00]+", " ")).write_csv(
                output, include_header=False
            )
        require_packed_size(limits, output.tell())
    orders = {
        at: [cell_text(each) for each in kind.categories]
        for at, kind in enumerate(schema.dtypes())
        if isinstance(kind, pl.Enum)
    }
    return Source(output.getvalue(), file_format, names=[cell_text(name) for name in names], orders=orders)
