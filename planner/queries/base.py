"""What a kind of query provides. Jobs, the cache, exports and schedules follow from this."""

from abc import abstractmethod
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, ClassVar, Literal, NamedTuple

from planner.common.limits import Limits
from planner.common.schema import Schema
from planner.data.sheet import Sheet
from planner.queries.checkpoint import Checkpoint
from planner.queries.result import Findings, Result

# Each lane is a queue. Quick jobs have a pool of processes to themselves, so as never to wait for long ones.
Lane = Literal["quick", "heavy", "simulation"]
POOLS: tuple[tuple[Lane, ...], ...] = (("quick",), ("heavy", "simulation"))


class DataReference(NamedTuple):
    path: tuple[str, ...]  # The object in the query that holds `dataset` and `version`
    dataset: str
    version: int | None


def with_data(query: dict[str, Any], **data: Any) -> dict[str, Any]:
    """A stored query without its data set's version, so that it follows the newest, and with `data` there."""
    if "pilot" in query:
        return {**query, "pilot": with_data(query["pilot"], **data)}
    return {name: value for name, value in query.items() if name != "version"} | data


@dataclass
class Context:
    limits: Limits
    read_sheet: Callable[[], Sheet] | None = None
    parts: Sequence[bytes] = field(default=(), repr=False)
    checkpoint: Checkpoint = field(default_factory=Checkpoint)

    @cached_property
    def sheet(self) -> Sheet:
        """Read only when it is needed, which after a pause it may not be."""
        assert self.read_sheet
        return self.read_sheet()


class Query(Schema):
    kind: ClassVar[str]
    route: ClassVar[str]

    @abstractmethod
    def check_limits(self, limits: Limits) -> None:
        """Refuse what is too large, before anything is allocated."""

    @abstractmethod
    def find(self, context: Context) -> Findings:
        """The answer. Its summary has a `headline`. Long work goes through `context.checkpoint`."""

    @property
    def lane(self) -> Lane:
        return "quick"

    def limits_that_shape(self, limits: Limits) -> tuple[int, ...]:
        """Those that change its answer, so that a result under other values of them is not reused."""
        return ()

    @property
    def is_private(self) -> bool:
        """Whether the query holds or names a user's data."""
        return False

    @property
    def data_reference(self) -> DataReference | None:
        return None

    @property
    def part_count(self) -> int:
        """The number of independent parts that `find` needs in `context.parts`."""
        return 0

    def compute_part(self, index: int) -> bytes:
        raise IndexError(index)

    def normalised(self, *, expanded: bool = False) -> dict[str, Any]:
        """With defaults, and one spelling for each number. Long ranges stay ranges unless `expanded`."""
        return self.model_dump(mode="json", by_alias=True, exclude_none=True, context={"expanded": expanded})

    def result(self, context: Context) -> Result:
        return Result(kind=self.kind, query=self.normalised(), **vars(self.find(context)))

    def answer(
        self, limits: Limits, sheet: Sheet | None = None, progress: Callable[[float], None] | None = None
    ) -> Result:
        """The result, with every part computed in this process."""
        parts, count = [], self.part_count
        for index in range(count):
            parts.append(self.compute_part(index))
            if progress:
                progress(len(parts) / count)
        return self.result(
            Context(limits, (lambda: sheet) if sheet else None, parts, Checkpoint(report=progress))
        )
