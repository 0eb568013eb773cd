"""Every field says what it is, and the manual has it."""

import re
from typing import Literal, get_args, get_origin

import pytest

from planner.common.declaration import _made_of, declarations
from planner.common.notation import Choice
from planner.data.options import ReadOptions
from planner.queries.registry import KINDS
from tests import fields_page

SCHEMAS = {**KINDS, "reading": ReadOptions}


@pytest.mark.parametrize("kind", SCHEMAS)
def test_each_field_has_a_label_and_help_and_is_in_the_manual(kind):
    manual = fields_page.PAGE.read_text()
    for name, field in fields_page.fields_of(SCHEMAS[kind]).items():
        assert field.label[0].isupper(), name
        assert field.help.strip(), name
        assert f"| {field.label} | `{name}` |" in manual, name


def test_the_manuals_page_is_up_to_date():
    assert fields_page.PAGE.read_text() == fields_page.text(), "Run: python -m tests.fields_page"


@pytest.mark.parametrize("kind", KINDS)
def test_a_choice_labels_every_value_that_its_field_takes(kind):
    for name, field in KINDS[kind].model_fields.items():
        literals = [each for each in _made_of(field.annotation) if get_origin(each) is Literal]
        if literals:
            notation = declarations(KINDS[kind])[name].notation
            assert isinstance(notation, Choice), name
            assert set(notation.options) == set(get_args(literals[0])), name


def test_the_api_document_has_each_fields_help():
    alpha = KINDS["plan"].model_json_schema()["properties"]["alpha"]
    assert (alpha["title"], alpha["maximum"]) == ("Significance level", 0.5)
    assert re.search("significant result", alpha["description"])
