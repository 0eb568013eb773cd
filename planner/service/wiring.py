"""What every use case works with."""

from dataclasses import dataclass
from typing import Self

from planner.common.settings import Settings
from planner.service.broker import Broker
from planner.store.database import Database


@dataclass(frozen=True, eq=False)
class Services:
    """Nothing connects until it is used, so this can be made before a fork and while a server is down."""

    settings: Settings
    database: Database
    broker: Broker

    @classmethod
    def of(cls, settings: Settings) -> Self:
        return cls(settings, Database(settings), Broker(settings))
