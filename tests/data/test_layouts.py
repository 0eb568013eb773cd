"""Every layout in every format comes to the counts that it was made from."""

from functools import partial

import pandas as pd
import polars as pl
import pytest

from planner.common.limits import Limits
from planner.data.options import ReadOptions
from planner.data.reading import load
from tests.data import writers
from tests.data.study import LAYOUTS, SAMPLES, SETS, counts, read, text

WRITERS = {
    "csv": text,
    "tsv": partial(text, delimiter="\t"),
    "whitespace": partial(text, delimiter="   ", blank="."),
    "xlsx": writers.xlsx,
    "xls": writers.xls,
    "ods": writers.ods,
    "stata": partial(writers.statistical, "dta"),
    "spss": partial(writers.statistical, "sav"),
    "spss-portable": partial(writers.statistical, "por"),
    "sas-transport": partial(writers.statistical, "xport"),
}
FRAMES = {
    "polars": lambda rows: pl.DataFrame(rows[1:], schema=rows[0], orient="row"),
    "lazy": lambda rows: pl.LazyFrame(rows[1:], schema=rows[0], orient="row"),
    "pandas": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]),
    "nullable": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).convert_dtypes(),
    "objects": lambda rows: pd.DataFrame(rows[1:], columns=rows[0], dtype=object),
    "categories": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).astype("category"),
    "indexed": lambda rows: pd.DataFrame(rows[1:], columns=rows[0]).set_index(rows[0][0]),
}


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("file_format", WRITERS)
def test_files_are_known_by_their_content(file_format, layout, in_process):
    rows, query, expected = LAYOUTS[layout]
    sheet = read(WRITERS[file_format](rows), "no suffix")
    assert sheet.read_as["format"] == file_format
    assert sheet.warnings == []
    assert counts(sheet, query) == expected


@pytest.mark.parametrize("layout", LAYOUTS)
@pytest.mark.parametrize("kind", FRAMES)
def test_frames(kind, layout):
    rows, query, expected = LAYOUTS[layout]
    assert counts(load(FRAMES[kind](rows), ReadOptions(), Limits()), query) == expected


def test_sas_data_set():
    # No Python library writes this format; the file is study.TABLE, saved by R's haven::write_sas.
    assert counts(load(SAMPLES / "study.sas7bdat", ReadOptions(), Limits())) == SETS


@pytest.mark.parametrize("library", [pd, pl])
def test_booleans_and_nan_in_frames(library):
    frame = library.DataFrame(
        {"set": [1.0, 1.0, 1.0], "case": [True, False, False], "smoker": [1.0, 0.0, float("nan")]}
    )
    assert counts(load(frame, ReadOptions(), Limits())) == [(1, True, 0, 1)]


def test_path_in_another_script(tmp_path):
    path = tmp_path / "例 (1).CSV"
    path.write_text(text())
    assert counts(load(str(path), ReadOptions(), Limits())) == SETS
