import json

import pandas as pd
import pytest

from tests.commands import command


@pytest.fixture(scope="module")
def done(tmp_path_factory):
    folder = tmp_path_factory.mktemp("paper")
    ran = command("paper --replications 2 --out", folder)
    assert ran.exit_code == 0, ran.output
    return folder, ran.stdout, pd.read_csv(folder / "paper.csv")


@pytest.mark.slow
def test_every_case_runs_at_the_papers_parameters(done):
    folder, text, table = done
    assert table[["case", "vehicle_length", "dt"]].drop_duplicates().to_numpy().tolist() == [
        ["merge", 3, 3],
        ["merge", 1, 0.2],
        ["diverge", 2, 4],
        ["diverge", 0.1, 0.25],
        ["two-by-two", 0.25, 0.1],
    ]
    assert {file.stem for file in folder.glob("*.png")} == set(table.case)
    assert len(json.loads((folder / "summary.json").read_bytes())["table"]) == len(table)
    assert all(quantity in text for quantity in table.quantity)


@pytest.mark.parametrize(
    ("case", "quantity", "value", "tolerance"),
    [
        ("merge", "queue density", 0.853553, 0.005),
        ("merge", "flow from road 2", 0.125, 0.02 * 0.125),
        ("merge", "queue's tail on road 1", 4000 - 3000 * 0.353553, 80),  # two cells
        ("merge", "queue's tail on road 2", 4000 - 3000 * 0.153553, 80),
        ("merge", "platoon's rear on road 2", 2100, 80),
        ("merge", "density in the fan at x = 1500", 0.25, 3 / 600),  # one vehicle in the stretch
        ("diverge", "flow into road 3", 0.2, 0.01),  # three binomial deviations at ℓ = 2
        ("diverge", "density entering road 4", 0.052786, 0.015),
        ("two-by-two", "flow from road 1", 0.189163, 0.02 * 0.189163),
        ("two-by-two", "flow from road 2", 0.195976, 0.02 * 0.195976),
    ],
)
def test_both_scales_give_the_known_value(done, case, quantity, value, tolerance):
    rows = done[2].set_index(["case", "quantity"]).sort_index().loc[[(case, quantity)]]
    assert rows.exact.to_numpy() == pytest.approx(value, rel=1e-5)
    assert rows[["micro", "macro"]].to_numpy() == pytest.approx(value, abs=tolerance)
