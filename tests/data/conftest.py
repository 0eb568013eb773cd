import pytest

from planner.data.formats import opening, packed, parquet, r_data, statistical, workbook


@pytest.fixture
def in_process(monkeypatch):
    """Reads sound binary files without a child process, which takes half a second to start."""
    monkeypatch.setattr(opening, "run_isolated", lambda call, size, limits: call())
    for reader in (packed, parquet, r_data, statistical, workbook):
        monkeypatch.setattr(reader, "cap_memory", lambda limits: None)
