"""The limits on a file and on the table in it."""

from planner.common.errors import TooLarge
from planner.common.limits import Limits

# What polars spends on a short or empty text cell.
BYTES_PER_CELL = 16
TRIM = "Save a copy with only the rows and columns that the analysis needs."


def require_upload(limits: Limits, size: int) -> None:
    limits.require("max_upload_bytes", size, "bytes in the file", TRIM, "/file", TooLarge)


def require_unpacked(limits: Limits, size: int) -> None:
    remedy = f"{TRIM} A stray cell far from the data makes a sheet this large too."
    limits.require("max_unpacked_bytes", size, "bytes unpacked", remedy, "/file", TooLarge)


def require_table(limits: Limits, rows: int, columns: int, spare_rows: int = 0) -> None:
    """`spare_rows` allows for titles, blank rows and notes that have not been taken out yet."""
    limits.require("max_dataset_columns", columns, "columns", TRIM, "/file", TooLarge)
    if rows > limits.max_dataset_rows + spare_rows:
        limits.require("max_dataset_rows", rows, "rows", TRIM, "/file", TooLarge)
    require_unpacked(limits, rows * columns * BYTES_PER_CELL)
