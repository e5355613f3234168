"""Small networks whose counts can be worked out on paper."""

import pandas as pd

import mesa_traffic as mt
from tests.networks import road


def fork(left=600, right=300, **settings):
    """Road a, 50 s long, divides into b and c, 25 s each. The flows last an hour."""
    data = {
        "law": "triangular",
        "junction": "capacity",
        "roads": [
            road("a", "A", "J", 1000, 20),
            road("b", "J", "B", 500, 20),
            road("c", "J", "C", 500, 20),
        ],
        "demand": [{"from": "A", "to": "B", "flow": left}, {"from": "A", "to": "C", "flow": right}],
        "macro": {"cell_length": 100},
        "record_every": 300,
    }
    return mt.Scenario(**data).replace(**settings)


def counts(*rows, **hourly):
    """Rows of (road, start, end, count[, next road]), and veh/h from 1,200 s to 3,000 s."""
    rows = [*rows, *((name, 1200, 3000, flow / 2) for name, flow in hourly.items())]
    columns = ["road", "start", "end", "count", "next_road"]
    return pd.DataFrame([(*row, "")[:5] for row in rows], columns=columns)


def warnings(result):
    return " ".join(result.summary["warnings"])
