"""Creating, changing and deleting a user's schedules."""

from typing import Annotated, Any

from pydantic import AfterValidator, Field, StrictBool
from sqlalchemy import Connection

from planner.common.errors import InvalidInput, NotFound
from planner.common.schema import Name, Schema
from planner.queries.registry import KINDS, known_kind, parse_query
from planner.service import cron, datasets, views
from planner.service.wiring import Services
from planner.store import accounts, schedules
from planner.store.database import Record, now

Cron = Annotated[
    Name,
    AfterValidator(cron.checked_cron),
    Field(description="Minute, hour, day, month and weekday.", examples=["0 6 * * 1"]),
]
Timezone = Annotated[Name, AfterValidator(cron.checked_timezone), Field(examples=["Europe/London"])]
Kind = Annotated[str, AfterValidator(known_kind), Field(json_schema_extra={"enum": list(KINDS)})]
QueryDocument = Annotated[
    dict[str, Any],
    Field(
        description="Without a version, a query follows its data set's newest.",
        examples=[{"odds_ratio": 2, "case_exposure": 0.3}],
    ),
]


class ScheduleFields(Schema):
    name: Name = "Schedule"
    cron: Cron
    timezone: Timezone = "UTC"
    kind: Kind
    query: QueryDocument
    enabled: StrictBool = True


class ScheduleChanges(Schema):
    """What is left out stays as it is."""

    name: Name | None = None
    cron: Cron | None = None
    timezone: Timezone | None = None
    kind: Kind | None = None
    query: QueryDocument | None = None
    enabled: StrictBool | None = None


def find(connection: Connection, user_id: str, schedule_id: str) -> Record:
    schedule = schedules.get(connection, user_id, schedule_id)
    if not schedule:
        raise NotFound("There is no such schedule. List your schedules to see their ids.")
    return schedule


def _checked_query(services: Services, connection: Connection, user_id: str, values: dict[str, Any]) -> Any:
    try:
        query = parse_query(values["kind"], values["query"], services.settings)
    except InvalidInput as error:
        raise error.under("/query") from None
    if reference := query.data_reference:
        datasets.find(connection, user_id, reference.dataset, reference.version)
    return query.normalised()


def _next_run(connection: Connection, values: dict[str, Any]) -> float | None:
    return cron.next_run(values["cron"], values["timezone"], now(connection)) if values["enabled"] else None


def create_schedule(services: Services, user_id: str, fields: ScheduleFields) -> views.Schedule:
    values = dict(fields)
    with services.database.read() as connection:
        values["query"] = _checked_query(services, connection, user_id, values)
    with services.database.write() as connection:
        accounts.lock_user(connection, user_id)
        count = schedules.count(connection, user_id) + 1
        services.settings.require("max_schedules", count, "schedules", "Delete one first.")
        schedule_id = schedules.create(
            connection, user_id, next_run_at=_next_run(connection, values), **values
        )
        return views.Schedule.of(find(connection, user_id, schedule_id))


def change_schedule(
    services: Services, user_id: str, schedule_id: str, changes: ScheduleChanges
) -> views.Schedule:
    with services.database.write() as connection:
        accounts.lock_user(connection, user_id)
        before = find(connection, user_id, schedule_id)._asdict()
        changed = {name: value for name, value in changes if value is not None and value != before[name]}
        if changed.keys() & {"kind", "query"}:
            changed["query"] = _checked_query(services, connection, user_id, before | changed)
        if changed.keys() & {"cron", "timezone", "enabled"}:
            changed["next_run_at"] = _next_run(connection, before | changed)
        if changed:
            schedules.change(connection, schedule_id, **changed)
        return views.Schedule.of(find(connection, user_id, schedule_id))


def get_schedule(services: Services, user_id: str, schedule_id: str) -> views.Schedule:
    with services.database.read() as connection:
        return views.Schedule.of(find(connection, user_id, schedule_id))


def list_schedules(services: Services, user_id: str, before: str | None, limit: int) -> list[views.Schedule]:
    with services.database.read() as connection:
        return [views.Schedule.of(each) for each in schedules.newest(connection, user_id, before, limit)]


def delete_schedule(services: Services, user_id: str, schedule_id: str) -> None:
    """Its runs stay, as ordinary jobs."""
    with services.database.write() as connection:
        accounts.lock_user(connection, user_id)
        schedules.remove(connection, find(connection, user_id, schedule_id).id)
