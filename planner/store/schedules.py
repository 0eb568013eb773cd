"""The SQL of schedules."""

from collections.abc import Sequence
from typing import Any

from sqlalchemy import Connection, delete, exists, func, insert, select, update

from planner.store.database import NOW, Record
from planner.store.models import UNFINISHED, Job, Schedule, new_id

_ALL = select(Schedule.__table__)
# A run waits for the one before it, so that a slow query's runs cannot pile up.
_DUE = _ALL.where(
    Schedule.next_run_at <= NOW, ~exists().where(Job.schedule_id == Schedule.id, Job.state.in_(UNFINISHED))
)


def create(connection: Connection, user_id: str, **values: Any) -> str:
    schedule_id = new_id()
    connection.execute(insert(Schedule).values(id=schedule_id, user_id=user_id, created_at=NOW, **values))
    return schedule_id


def get(connection: Connection, user_id: str, schedule_id: str) -> Record | None:
    return connection.execute(_ALL.where(Schedule.id == schedule_id, Schedule.user_id == user_id)).first()


def count(connection: Connection, user_id: str) -> int:
    return connection.execute(select(func.count()).where(Schedule.user_id == user_id)).scalar_one()


def newest(connection: Connection, user_id: str, before: str | None, limit: int) -> Sequence[Record]:
    statement = _ALL.where(Schedule.user_id == user_id, *([Schedule.id < before] if before else []))
    return connection.execute(statement.order_by(Schedule.id.desc()).limit(limit)).all()


def change(connection: Connection, schedule_id: str, **values: Any) -> None:
    connection.execute(update(Schedule).where(Schedule.id == schedule_id).values(**values))


def remove(connection: Connection, schedule_id: str) -> None:
    connection.execute(delete(Schedule).where(Schedule.id == schedule_id))


def due(connection: Connection) -> Sequence[Record]:
    return connection.execute(_DUE.order_by(Schedule.next_run_at)).all()


def still_due(connection: Connection, schedule_id: str) -> Record | None:
    """With its owner locked, only one of the schedulers that saw it come due gets it."""
    return connection.execute(_DUE.where(Schedule.id == schedule_id)).first()
