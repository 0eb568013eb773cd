"""Small made-up cohorts, and who is eligible in them, found by listing every pair in exact arithmetic."""

from fractions import Fraction
from random import Random

import numpy as np
import polars as pl
from scipy.sparse import csr_array
from scipy.sparse.csgraph import maximum_flow


def people(seed, size=60, case_share=0.25):
    """Their amounts are tenths, so that many differ by exactly a caliper, and many times tie."""
    random = Random(seed)
    rows = []
    for at in range(size):
        entry = random.randint(0, 20)
        tenths = {"a": random.randint(0, 30), "b": random.randint(0, 12), "origin": -random.randint(0, 9)}
        tenths |= {"entry": entry, "exit": entry + random.randint(1, 25)}
        facts = {
            "id": f"p{at}",
            "case": int(at == 0 or random.random() < case_share),
            "sex": random.choice("FM"),
        }
        rows.append(facts | {name: Fraction(value, 10) for name, value in tenths.items()})
    return rows


def frame(rows):
    return pl.DataFrame(
        [
            {name: float(value) if isinstance(value, Fraction) else value for name, value in row.items()}
            for row in rows
        ]
    )


def rules(seed):
    random = Random(seed)
    offered = ["sex", {"column": "a", "within": random.choice([0.1, 0.3, 0.7])}]
    offered.append(random.choice([{"column": "b", "within": 0.4}, {"column": "b", "cuts": [0.3, 0.8]}]))
    return random.sample(offered, random.randint(1, 3))


def gaps(case, other, query):
    """Each caliper's difference, as a share of it."""
    calipers = [rule for rule in query["match"] if isinstance(rule, dict) and "within" in rule]
    return [
        abs(case[rule["column"]] - other[rule["column"]]) / Fraction(str(rule["within"])) for rule in calipers
    ]


def _agrees(case, other, rule):
    if isinstance(rule, str):
        return case[rule] == other[rule]
    cuts = [Fraction(str(cut)) for cut in rule.get("cuts", ())]
    return all((case[rule["column"]] >= cut) == (other[rule["column"]] >= cut) for cut in cuts)


def _is_available(case, other, query):
    if "exit" not in query:
        return not other["case"]

    def clock(person, name):
        return person[name] - (person["origin"] if "origin" in query else 0)

    time, left = clock(case, "exit"), clock(other, "exit")
    has_entered = "entry" not in query or clock(other, "entry") < time
    return has_entered and time <= left and not (other["case"] and left == time)


def eligible(rows, query):
    """For each case's id, the ids of those who may be its control."""
    return {
        case["id"]: {
            other["id"]
            for other in rows
            if _is_available(case, other, query)
            and all(_agrees(case, other, rule) for rule in query["match"])
            and max(gaps(case, other, query), default=0) <= 1
        }
        for case in rows
        if case["case"]
    }


def most_controls(allowed, each):
    """SciPy's maximum flow: from a source, through each case and each other person, to a sink."""
    others = sorted(set().union(*allowed.values()))
    node = {name: at for at, name in enumerate([*allowed, *others], 2)}
    edges = [(0, node[case], each) for case in allowed] + [(node[other], 1, 1) for other in others]
    edges += [(node[case], node[other], 1) for case in allowed for other in allowed[case]]
    starts, ends, room = np.array(edges, dtype=np.int32).T
    return maximum_flow(csr_array((room, (starts, ends)), shape=(len(node) + 2,) * 2), 0, 1).flow_value


def chosen(result):
    """For each case's id, the ids of its controls."""
    controls = result.tables["sample"].filter(is_case=0)
    return {
        case: controls.filter(matched_set=number)["id"].to_list()
        for number, case in result.tables["sets"].select("matched_set", "id").rows()
    }
