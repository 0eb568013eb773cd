import re
from pathlib import Path

from planner.common.settings import Settings

PAGE = Path(__file__).parents[2] / "docs" / "settings.md"


def test_every_setting_is_documented_with_its_default():
    rows = re.findall(r"^\| `PLANNER_(\w+)` \| (.+?) \|", PAGE.read_text(), re.MULTILINE)
    documented = {name.lower(): default for name, default in rows}

    assert documented.keys() == Settings.model_fields.keys()
    for name, field in Settings.model_fields.items():
        if isinstance(field.default, int | float):
            assert documented[name].split()[0] == f"{field.default:,}", name
