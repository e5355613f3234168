"""The manual's measured figures are what its commands give, to the last printed digit.

That the figures are also right is for the tests against theory to show.
"""

import numpy as np
import pytest

import mesa_traffic as mt
from benchmarks import agreement
from mesa_traffic.studies.paper import paper
from tests.documented import figures, rows, stated

JUNCTIONS, LIMIT, ROUTES = "docs/junctions.md", "docs/convergence.md", "docs/assignment.md"


def by_label(page, *headings):
    return {label: cells for label, *cells in rows(page, *headings)}


@pytest.mark.slow
@pytest.mark.parametrize("name", agreement.JUNCTIONS)
def test_the_flows_at_saturated_junctions(name):
    cells = by_label(JUNCTIONS, "lanes", "multipath macro")[name.replace("`", "")]
    assert list(np.concatenate(agreement.junction_flows(name))) == figures(*cells)


@pytest.mark.slow
@pytest.mark.parametrize("blocks", agreement.BLOCKS, ids=str)
def test_the_agreement_on_generated_towns(blocks):
    cells = by_label(JUNCTIONS, "blocks")["{} to {} m".format(*blocks)]
    assert list(agreement.town_differences(blocks)) == figures(*cells)


@pytest.mark.slow
def test_the_table_of_the_papers_tests():
    cases = paper(0, 5, lambda *_: None)
    for label, quantity, *cells in rows(LIMIT, "case (ℓ, Δt)"):
        name, _, parameters = label.partition(" ")
        length, dt = map(float, parameters.strip("()").split(","))
        table = cases[name].table.set_index(["vehicle_length", "dt", "quantity"])
        found = table.loc[(length, dt, quantity), ["exact", "macro", "micro", "margin"]]
        assert found.dropna().tolist() == figures(*cells), (label, quantity)


@pytest.mark.parametrize(
    "name", ["merge", *(pytest.param(n, marks=pytest.mark.slow) for n in ("diverge", "two-by-two"))]
)
def test_the_measured_orders(name):
    column = ("merge", "diverge", "two-by-two").index(name)
    cells = {label: row[column] for label, row in by_label(LIMIT, "", "merge").items()}
    summary = mt.converge(name).summary
    reference, orders = summary["reference"], summary["orders"]
    own = [] if reference["kind"] == "exact" else [reference["cell_length"], reference["error"]]
    assert own == figures(cells["reference"])
    for row in summary["micro"]:
        assert [row["error"]] == figures(cells[f"error at ℓ = {row['vehicle_length']:g}"])
    for key, label in (
        ("micro", "order in ℓ"),
        ("residual", "order of the weak residual"),
        ("macro", "order of the densities in Δx"),
    ):
        assert [orders[key][part] for part in ("order", "low", "high")] == figures(cells[label])
    if name == "merge":
        assert [orders["micro"]["order"]] == stated("README.md", "solution with order {}")


def test_the_distances_of_the_dashboards_tour():
    coarse, fine = (
        mt.run("merge", duration=2000, vehicle_length=0.1, cell_length=cell).summary["relative_l1"]
        for cell in (40, 10)
    )
    assert [coarse] == stated("docs/dashboard.md", "Near {} the distance stops falling")
    assert [fine] == stated("docs/dashboard.md", "ℓ = 0.1 m gives about {}")


@pytest.mark.slow
def test_the_equilibrium_of_sioux_falls(shared_data):
    found = mt.assign(shared_data / "tntp" / "SiouxFalls", demand_factor=0.35, junction="capacity")
    first, last = found.summary["free_flow"], found.summary
    hours = [round(totals["vehicle_hours"], -2) for totals in (first, last)]
    sentence = "the gap from {} to {}, and the vehicle-hours from {} to {}, which"
    assert [first["relative_gap"], last["relative_gap"], *hours] == stated(ROUTES, sentence)
    densities = found.result.summary["macro"]["vehicle_hours"]
    assert densities == pytest.approx(last["vehicle_hours"], rel=0.005)
