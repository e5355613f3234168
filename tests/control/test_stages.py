import pytest

from macro import Phase, Signal
from macro.roads.stages import groups, stages

LEFT = ("north", "east")


def greens(*phases):
    return [(stage.phase, stage.intergreen) for stage in stages(Signal("J", phases))]


def test_all_red_follows_its_green_across_the_end_of_the_cycle():
    phases = Phase((), 2), Phase(("north",), 30), Phase((), 4), Phase(("west",), 20), Phase((), 3)
    assert greens(*phases) == [(1, (2,)), (3, (4, 0))]


def test_a_turn_that_keeps_going_does_not_make_an_intergreen_a_green():
    through, turn = ("north", "south"), ("slip", "east")
    phases = (
        Phase((through, turn), 30, (LEFT,)),
        Phase((turn,), 3, (LEFT,)),
        Phase((LEFT, turn), 6),
        Phase((turn,), 8),
        Phase(("west", turn), 20),
    )
    assert greens(*phases) == [(0, (1,)), (2, (3,)), (4, ())]


@pytest.mark.parametrize(
    ("lagging", "is_green"),
    [(Phase(("a",), 15), True), (Phase(("a",), 3), False), (Phase(("a",), 3, max=20), True)],
)
def test_a_green_that_outlasts_another(lagging, is_green):
    found = greens(Phase(("a", "b"), 30), lagging, Phase(("c",), 30))
    assert (1 in dict(found)) == is_green


def test_a_turn_that_is_always_open_and_a_head_start_make_no_green():
    inner = ("inner", "east")
    phases = (
        Phase(("a",), 30, (inner,)),
        Phase((inner,), 2),
        Phase(("b", inner), 1),
        Phase(("b", "c", inner), 30),
    )
    assert greens(*phases) == [(0, (1, 2)), (3, ())]


def test_sumos_letters_tell_amber():
    phases = (
        Phase(("a", "b"), 30, state="GGr"),
        Phase(("a",), 8, state="Gyr"),
        Phase(("a",), 5, state="Grr"),
        Phase((), 3, state="yrr"),
        Phase(("c",), 30, state="rrG"),
    )
    assert greens(*phases) == [(0, (1,)), (2, (3,)), (4, ())]


def test_limits_never_exclude_a_duration_unless_stated():
    phases = Phase(("a",), 3), Phase(("b",), 90), Phase(("c",), 30, min=10, max=20)
    limits = [(stage.min, stage.max) for stage in stages(Signal("J", phases))]
    assert limits == [(3, 60), (5, 90), (10, 20)]


def test_a_group_holds_only_signals_with_one_timing():
    phases = Phase(("a",), 30), Phase((), 5)
    signals = [Signal(node, phases, offset=9 * (node == "C"), group="T") for node in "ABC"]
    found = groups([*signals, Signal("D", phases)])
    nodes = {name: [signal.node for signal in plans[0]] for name, plans in found.items()}
    assert nodes == {"T": ["A", "B"], "C": ["C"], "D": ["D"]}
