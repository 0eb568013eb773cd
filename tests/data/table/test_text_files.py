"""Text files as people save them give the clean file's counts, or an error that names the place."""

import csv
import io
import random

import pytest

from planner.common.errors import InvalidInput
from tests.data.study import HEADER, SETS, SUBJECTS, TABLE, codes, counts, read, tally, text

CLEAN = text()
WITH_TOWN = text([[*HEADER, "résidence"], *[[*row, "Genève"] for row in SUBJECTS]])
BODY = text(SUBJECTS)

SAVED = {
    "bom": CLEAN.encode("utf-8-sig"),
    "utf-16": WITH_TOWN.encode("utf-16"),
    "utf-16 unmarked": WITH_TOWN.encode("utf-16-be"),
    "utf-32": CLEAN.encode("utf-32"),
    "windows-1252": WITH_TOWN.encode("cp1252"),
    "windows-1252 after a bom": b"\xef\xbb\xbf" + WITH_TOWN.encode("cp1252"),
    "crlf": CLEAN.replace("\n", "\r\n"),
    "doubled cr": CLEAN.replace("\n", "\r\r\n"),
    "old mac": CLEAN.replace("\n", "\r"),
    "no last line end": CLEAN.rstrip(),
    "dos end mark": CLEAN + "\x1a",
    "semicolons": text([HEADER, *[[f"{cell},0" for cell in row] for row in SUBJECTS]], ";"),
    "declared delimiter": "sep=:\n" + text(delimiter=":"),
    "pipes": text(delimiter="|"),
    "aligned": text([[f"{cell:>8}" for cell in row] for row in TABLE], " "),
    "spaces and tabs": text(delimiter=" \t "),
    "stray spaces": text(delimiter=" , "),
    "no-break spaces": text(delimiter="\xa0,"),
    "quoted": text([[f'"{cell}"' for cell in row] for row in TABLE]),
    "quoted after spaces": text([[f'"{cell}"' for cell in row] for row in TABLE], ",  "),
    "letter case": "SET,Case,sMoKeR\n" + BODY,
    "floats in some rows": text([HEADER, *[[float(c) if row[1] else c for c in row] for row in SUBJECTS]]),
    "full width": text([HEADER, ["１", "１", "１"], *SUBJECTS[1:]]),
    "title": "Smoking study\n\n" + CLEAN,
    "title as wide as the table": "Leeds smoking study\n" + text(delimiter=" "),
    "padded title": "Smoking study,,\n,,\n" + CLEAN,
    "prose with commas": "Smoking study, Leeds, autumn\n" + CLEAN,
    "export details": "Exported:,2020-01-02\nRows:,35\n\n" + CLEAN,
    "comments": "# made by hand\n# set, case\n" + CLEAN,
    "commented header": "# " + CLEAN,
    "groups above names": "design,design,habits\n" + CLEAN,
    "units": "set,case,smoker\nno.,-,(y/n)\n" + BODY,
    "ruled header": "set|case|smoker\n---|---|---\n" + text(SUBJECTS, "|"),
    "blank rows": CLEAN.replace("\n3,", "\n\n \n,,\n3,") + ",,\n\n",
    "footnote": CLEAN + "\nSource: the registry, 2020, with 2, 3 and 4 left out\n",
    "code fence": f"```\n{CLEAN}```\n",
    "joined files": text(TABLE[:5]) + "\ufeff" + text([HEADER, *TABLE[5:]]),
    "trailing delimiters": "set,case,smoker\n" + BODY.replace("\n", ",\n"),
    "unnamed first column": text([["", *HEADER], *[[at, *row] for at, row in enumerate(SUBJECTS)]]),
    "row labels": text([HEADER, *[[at, *row] for at, row in enumerate(SUBJECTS)]], " "),
    "quoted row labels": text([HEADER, *[[f'"{at}"', *row] for at, row in enumerate(SUBJECTS)]]),
    "unsorted": text([HEADER, *random.Random(1).sample(SUBJECTS, len(SUBJECTS))]),
    "line breaks in a field": text([[*HEADER, "note"], *[[*row, '"seen,\ntwice"'] for row in SUBJECTS]]),
    "inch marks": text([["height", *HEADER], *[["5'10\"", *row] for row in SUBJECTS]]),
}


@pytest.mark.parametrize("way", SAVED)
def test_same_counts_as_the_clean_file(way):
    found = tally(read(SAVED[way]))
    assert found.counts.rows() == SETS
    assert found.excluded["subjects"].sum() == 0


def test_no_header():
    sheet = read(BODY)
    assert codes(sheet) == ["no_header"]
    assert counts(sheet, set="column_1", case="column_2", exposure="column_3") == SETS


def test_no_header_and_only_words():
    assert read("case,yes\ncontrol,no\ncase,no\ncontrol,yes\n").cells.height == 4


def test_a_name_that_is_also_a_value():
    sheet = read("case,smoker\ncase,ever\ncontrol,never\ncase,never\ncontrol,ever\n")
    assert (sheet.cells.columns, sheet.cells.height) == (["case", "smoker"], 4)


def test_options_override_detection():
    content = ("a:b:c\n" + text([["набор", "1", "2"], *SUBJECTS], ":")).encode("koi8-r")
    sheet = read(content, encoding="koi8-r", delimiter=":", header="2")
    assert counts(sheet, set="набор", case="1", exposure="2") == SETS


def test_a_guessed_encoding_is_said():
    sheet = read(SAVED["windows-1252"])
    assert (sheet.cells["résidence"][0], codes(sheet)) == ("Genève", ["encoding_guessed"])


@pytest.mark.parametrize("above", ["", "\n", "Title here\n\n"])
@pytest.mark.parametrize(("between", "lines"), [("", 0), ("\n\n", 2), ('2,0,0,"a\nb"\n', 2), (",,,\n", 1)])
def test_rows_are_numbered_by_line(above, between, lines):
    content = f"{above}set,case,smoker,note\n1,1,1,x\n1,0,0,x\n{between}2,1,7,x\n2,0,1,x\n"
    with pytest.raises(InvalidInput, match=f"'smoker' has '7' in row {above.count(chr(10)) + 4 + lines}"):
        tally(read(content))


@pytest.mark.parametrize(
    ("content", "message"),
    [
        ("", "empty"),
        ("set,case,smoker\n", "no rows of data"),
        ("smoker\n1\n0\n", "Only one column"),
        (CLEAN + "16,1,0,5\n", "Row 37 has 4 fields.*'5' comes after the last column, 'smoker'"),
        ("id,case,dose\n1,1,0,5\n2,0,1,5\n3,0,1,25\n", "Row 2 has 4 fields"),
        (CLEAN.replace("\n3,1", '\n3,"1'), "Row 6 opens a quote"),
        (text(delimiter=" ") + "16 1\n", "Row 37 has 2 fields"),
        ("set case smoker\nA1 case yes\nA1 control\nA2 case no\nA2 control no\n", "Row 3 has 2 fields"),
        (CLEAN.replace("\n3,1", "\n3,\0"), "Row 6 holds a NUL"),
        ("%PDF-1.7", "a PDF"),
        ("<html><table>", "a web page"),
        (b"\x1f\x8b\x08", "compressed"),
    ],
)
def test_broken_files_are_refused(content, message):
    with pytest.raises(InvalidInput, match=message):
        read(content)


def test_wrong_encoding_names_the_row():
    with pytest.raises(InvalidInput, match="Row 1 is not valid utf-8"):
        read(SAVED["windows-1252"], encoding="utf-8")


def test_a_short_row_is_pointed_out():
    assert "row 37" in dict(read(CLEAN + "16,1\n").warnings)["short_rows"]


def test_a_shared_name_is_not_chosen_blindly():
    sheet = read(text([[*HEADER, "smoker"], *[[*row, 0] for row in SUBJECTS]]))
    with pytest.raises(InvalidInput, match="Several columns are named 'smoker'"):
        tally(sheet)
    assert counts(sheet, exposure="smoker (column 3)") == SETS


@pytest.mark.parametrize("seed", range(40))
def test_awkward_text_stays_in_its_cell(seed):
    draw = random.Random(seed)
    pieces = draw.sample(["a", "b c", ",", ";", "\t", '"', "\n", "é", "'", "#", "7"], 4)
    notes = ["".join(draw.choices(pieces, k=draw.randrange(4))) for _ in SUBJECTS]
    place = draw.randrange(4)
    rows = [[*row[:place], note, *row[place:]] for row, note in zip(TABLE, ["note", *notes], strict=True)]
    csv.writer(output := io.StringIO(), delimiter=draw.choice(",;\t")).writerows(rows)
    sheet = read(output.getvalue())
    assert counts(sheet) == SETS
    assert sheet.cells["note"].fill_null("").to_list() == notes


@pytest.mark.parametrize("option", [{"encoding": "rot13"}, {"delimiter": "ab"}, {"header": -1}, {"sheet": 0}])
def test_bad_options(option):
    with pytest.raises(ValueError, match=next(iter(option))):
        read(CLEAN, **option)


def test_names_that_look_like_patterns():
    assert counts(read("*,case,^c.*$\n" + BODY), set="*", exposure="^c.*$") == SETS
