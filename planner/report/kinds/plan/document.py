"""What a plan says: the study to run, the other options, and a paragraph for the protocol."""

from collections.abc import Iterable, Iterator

from planner.common.wording import money
from planner.report import inputs
from planner.report.document import Column, Document, Figure, NextStep, Passage, Table
from planner.report.kinds import shared
from planner.report.kinds.plan import curve, options

_OPTIONS = (
    *("controls", "sets", "cost", "best", "power", "simulated_power", "verified_sets", "dupont_sets"),
    *("detectable_odds_ratio", "se_afe", "se_paf", "note"),
)
_COLUMNS = {
    **shared.SCENARIO,
    **shared.percentages("power", "planned_power", "simulated_power", "simulated_undefined"),
    **shared.percentages("simulated_power_mc_se", digits=2),
    "cost": Column("Cost", money),
    "verified_cost": Column("Verified cost", money),
    "dupont_sets": Column("Dupont's sets"),
    "detectable_odds_ratio": Column("Detectable OR"),
}


class PlanDocument(Document):
    title = "Study plan"
    columns = _COLUMNS

    def facts(self) -> list[str]:
        return shared.codings_in_words(self.summary.get("pilot", {}).get("coding"))

    def in_brief(self) -> str:
        return inputs.in_brief(self.query)

    def glossary(self) -> str:
        return shared.FRACTIONS_EXPLAINED

    def offered_figures(self) -> Iterator[Figure]:
        yield from options.offer_costs(self.result)
        yield from curve.offer(self.result)
        yield from options.offer_check(self.result)

    def tables(self, most_rows: int) -> Iterable[Table]:
        yield from self.excerpt("options", "Each number of controls per case", most_rows, _OPTIONS)
        yield from self.excerpt("sensitivity", "The plan at the pilot's confidence limits", most_rows)

    def paragraphs(self) -> list[Passage]:
        text = self.summary["protocol_text"]
        return [Passage("For your protocol", [text])] if text else []

    def next_step(self) -> NextStep | None:
        return NextStep("Simulate this plan", "simulation") if self.summary["best"] else None
