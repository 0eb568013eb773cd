"""Every kind of query. A new kind needs its module and one line here."""

from planner.common.errors import InvalidInput
from planner.common.limits import Limits
from planner.queries.analysis.query import AnalysisQuery
from planner.queries.base import Query
from planner.queries.design.query import DesignQuery
from planner.queries.plan.query import PlanQuery
from planner.queries.simulation.query import SimulationQuery

_QUERIES: list[type[Query]] = [
    DesignQuery,
    PlanQuery,
    SimulationQuery,
    AnalysisQuery,
]
KINDS = {query.kind: query for query in _QUERIES}


def parse_query(kind: str, document: object, limits: Limits) -> Query:
    if kind not in KINDS:
        raise InvalidInput(f"Give one of {', '.join(KINDS)} as the kind.", "/kind")
    query = KINDS[kind].parse(document)
    query.check_limits(limits)
    return query
