"""--set reaches the keys that have no flag."""

import json

import pytest

from tests.commands import assert_refused, command


def test_settings_reach_the_scenario():
    shown = command("info ring --json --set roads.*.length=5000 --set cell-length=125")
    facts = json.loads(shown.stdout)
    assert facts["total_length"] == 5000 * facts["roads"]
    assert facts["settings"]["cell_length"] == 125


@pytest.mark.parametrize(
    ("flags", "message"),
    [
        ("--set seed", "write a name and a value"),
        ("--set rerouteing.share=1", "'rerouting'"),
        ("--set out=x", "Use --out"),
        ("--seed 1 --set seed=2", "given twice"),
        ("--set rerouting.share=2", "rerouting, share"),
    ],
)
def test_a_wrong_setting_is_refused(flags, message, tmp_path):
    assert_refused(f"run merge {flags}", message, tmp_path)
