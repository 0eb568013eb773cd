"""Copies of the embedded database, which holds everything that users have stored."""

import sqlite3
import tempfile
import time
from contextlib import closing
from pathlib import Path

from planner.common.errors import SetupError
from planner.store.database import Database
from planner.store.schema import known_revisions


def _embedded_file(database: Database, tool: str) -> Path:
    if not database.file:
        raise SetupError(f"This is for the embedded SQLite database. For PostgreSQL, use {tool}.")
    return database.file


def _copy(source: Path, target: Path) -> None:
    """A consistent copy even while the source is being written, which appears whole or not at all."""
    with tempfile.TemporaryDirectory(dir=target.parent) as folder:
        partial = Path(folder) / "copy"
        partial.touch(mode=0o600)
        with closing(sqlite3.connect(source)) as original, closing(sqlite3.connect(partial)) as copy:
            original.backup(copy)
            copy.execute("PRAGMA journal_mode=DELETE")  # One file, which opens on a read-only disk too
        partial.replace(target)


def back_up(database: Database, target: Path) -> None:
    source = _embedded_file(database, "pg_dump")
    if not source.exists():
        raise SetupError(f"There is no database at {source}. Check PLANNER_DATA_DIR.")
    if target.exists():
        raise SetupError(f"{target} exists. Name a new file.")
    try:
        _copy(source, target)
    except (OSError, sqlite3.Error) as error:
        raise SetupError(f"Cannot write the backup {target}: {error}") from None


def restore(database: Database, source: Path) -> Path | None:
    """Returns where the database that was replaced has been kept."""
    target = _embedded_file(database, "pg_restore")
    _check(source)
    incoming = target.with_name(f"{target.name}.incoming")
    kept = target.with_name(f"{target.name}.before-restore-{time.time_ns()}") if target.exists() else None
    try:
        _copy(source, incoming)
        # Moved, not copied, because the old database may be too damaged to read.
        for suffix in ("", "-wal", "-shm"):
            if kept and Path(f"{target}{suffix}").exists():
                Path(f"{target}{suffix}").replace(f"{kept}{suffix}")
            Path(f"{target}{suffix}").unlink(missing_ok=True)
        incoming.replace(target)
    except (OSError, sqlite3.Error) as error:
        raise SetupError(f"Cannot restore to {target}: {error}") from None
    return kept


def _check(source: Path) -> None:
    try:
        with closing(sqlite3.connect(f"{source.resolve().as_uri()}?mode=ro", uri=True)) as backup:
            sound = backup.execute("PRAGMA integrity_check").fetchone() == ("ok",)
            revision = backup.execute("SELECT max(version_num) FROM alembic_version").fetchone()[0]
    except sqlite3.Error:
        sound, revision = False, None
    if not sound:
        raise SetupError(f"{source} is not a whole planner backup, so nothing was changed.")
    if revision not in known_revisions():
        raise SetupError(f"{source} was made by a newer planner. Upgrade the planner to restore it.")
