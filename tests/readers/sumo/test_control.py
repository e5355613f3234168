from itertools import pairwise

import pytest

import mesa_traffic as mt
from tests.readers.helpers import notes, roads
from tests.readers.sumo.writing import DETOUR, DIRECT, program, tag, vehicles

FLOW = '<flow id="f" from="in" to="out" end="600" period="100"/>'
DAY, NIGHT = program("day", ("GGG", 50), ("rrr", 10)), program("night", ("GGG", 9), ("rrr", 99))
ASSIGNED = '<wautJunction wautID="w" junctionID="B"/>'


def cycle(scenario):
    (signal,) = scenario.signals
    return [phase.duration for phase in signal.phases], signal.offset


@pytest.mark.parametrize(
    ("options", "durations", "switches"),
    [
        ({}, [50, 10], [5100, 8100, 15100]),
        ({"end": 5000}, [50, 10], []),
        ({"begin": 5100, "end": 6000}, [9, 99], []),
        ({"begin": 15200, "end": 26000}, [9, 99], [2900, 9900]),
        ({"begin": 18200, "end": 19000}, [50, 10], []),
    ],
)
def test_a_schedule_gives_plans_by_time_of_day(options, durations, switches, load):
    daily = tag("wautSwitch", time=5000, to="night"), tag("wautSwitch", time=8000, to="day")
    schedule = tag("WAUT", *daily, id="w", refTime=100, period=10000, startProg="day")
    scenario = load("", DAY + NIGHT + schedule + ASSIGNED, **options)
    first, *later = scenario.signals
    assert [phase.duration for phase in first.phases] == durations
    assert [plan.start for plan in later[:3]] == switches
    assert all(a.phases != b.phases for a, b in pairwise(scenario.signals))


def test_a_schedule_may_switch_a_light_off(load):
    schedule = tag("WAUT", tag("wautSwitch", time=300, to="off"), id="w", startProg="night")
    night, off = load(FLOW, NIGHT + schedule + ASSIGNED).signals
    assert (len(night.phases), off.start) == (2, 300)
    assert [phase.green for phase in off.phases] == [("in",)]


def test_an_actuated_program_keeps_its_limits(load):
    phases = ("GGG", 20, {"minDur": 7, "maxDur": 40}), ("yyy", 3), ("rrr", 10)
    text = program("p", *phases, type="actuated").replace(
        "</tlLogic>", tag("param", key="max-gap", value=2.5) + "</tlLogic>"
    )
    (signal,) = load("", text).signals
    assert (signal.control, signal.gap, signal.group) == ("actuated", 2.5, "B")
    assert [(phase.min, phase.max) for phase in signal.phases] == [(7, 40), (3, 3), (10, 10)]
    assert load("", program("p", *phases)).signals[0].control == "fixed"


def test_an_offset_belongs_to_its_program(load):
    assert cycle(load("", DAY + program("0", offset=7))) == ([50, 10], 0)
    assert cycle(load("", DAY + program("day", offset=7))) == ([50, 10], 7)


def test_phases_follow_their_next(load):
    phases = ("rrr", 5), ("GGG", 25), ("rrr", 15, {"next": 1}), ("rrr", 300)
    assert cycle(load("", program("p", *phases))) == ([25, 15], 5)


def test_an_actuated_choice_of_next_starves_nobody(load):
    phases = ("Grr", 20, {"next": "0 1"}), ("rGG", 10)
    scenario = load("", program("p", *phases, type="actuated"))
    assert cycle(scenario) == ([20, 10], 0)
    assert "respond to traffic" in notes(scenario, "assumed")


def test_lights_that_are_off(load):
    assert load("", program("off")).signals == load(**{"tls.all-off": "true"}).signals == ()


def test_the_rings_of_a_nema_controller_run_together(load):
    times = {"minDur": 10, "yellow": 3, "red": 1}
    phases = (
        tag("phase", duration=99, name=name, state=state, maxDur=longest, **times)
        for name, state, longest in ((2, "Grr", 30), (6, "rGr", 20), (4, "rrG", 20))
    )
    settings = {"ring1": "0,2,0,4", "ring2": "0,6,0,4", "maxRecall": "2"}
    settings |= {"barrierPhases": "4,4", "barrier2Phases": "2,6"}
    params = (tag("param", key=key, value=value) for key, value in settings.items())
    scenario = load("", tag("tlLogic", *phases, *params, id="B", type="NEMA", programID="n"))
    assert cycle(scenario) == ([30, 3, 1, 15, 3, 1], 0)
    phases = scenario.signals[0].phases
    assert [phase.state for phase in phases] == ["GGr", "yyr", "rrr", "rrG", "rry", "rrr"]
    assert [phase.min for phase in phases] == [10, 3, 1, 10, 3, 1]
    assert scenario.signals[0].phases[0].green == (("in", "main"), ("in", "up"))


@pytest.mark.parametrize(
    ("lanes", "steps", "speed", "actions", "warning"),
    [
        ("main_0 main_1", {0: 4}, 4, [], ""),
        ("main_0 main_1", {0: 4, 50: 6, 2000: 8}, 6, [], ""),
        ("main_0 main_1", {0: 4, 500: -1}, 10, [(0, 4, None), (440, 10, None)], ""),
        ("main_0 main_1", {500: 4}, 10, [(440, 4, None)], ""),
        ("main_0 main_1", {500: 12}, 12, [(0, 10, None), (440, 12, None)], ""),
        ("main_0 main_1", {100: 0, 200: -1}, 10, [(40, None, 0), (140, None, 1)], "closes"),
        ("main_0", {0: 4}, 10, [], "only some lanes"),
    ],
)
def test_speed_signs(lanes, steps, speed, actions, warning, load):
    parts = (tag("step", time=time, speed=limit) for time, limit in steps.items())
    scenario = load("", tag("variableSpeedSign", *parts, id="s", lanes=lanes), begin=60, end=900)
    assert roads(scenario)["main"].speed == speed
    assert [(act.time, act.speed, act.capacity_factor) for act in scenario.actions] == actions
    assert warning in notes(scenario, "assumed")
    assert len(scenario.provenance.assumed) == bool(warning)


@pytest.mark.parametrize(("sigma", "speed"), [(0, 4), (0.5, 4 - 0.5 * 2.6 / 2)])
def test_drivers_dawdle_below_a_sign_as_below_any_limit(sigma, speed, load):
    """SUMO's driver loses up to sigma × accel in each second, which tells most at a low limit."""
    kind = tag("vType", id="DEFAULT_VEHTYPE", sigma=sigma, speedDev=0)
    sign = tag("variableSpeedSign", tag("step", time=0, speed=4), id="s", lanes="main_0 main_1")
    network = load(kind + FLOW, sign).network
    assert network.links.speed[network.index["main"]] == pytest.approx(speed)


def rerouter(*closings, times=None, **attributes):
    interval = tag("interval", *closings, **times or {"begin": 0, "end": 9000})
    return tag("rerouter", interval, id="r", **{"edges": "in"} | attributes)


CLOSED = tag("closingReroute", id="main")
LANES = [tag("closingLaneReroute", id=f"main_{k}") for k in range(2)]


@pytest.mark.parametrize(
    ("additional", "diverted"),
    [
        (rerouter(CLOSED), "xxxxxx"),
        (rerouter(*LANES), "xxxxxx"),
        (rerouter(CLOSED, times={"begin": 150, "end": 350}), "..xx.."),
        (rerouter(CLOSED, off="true"), "......"),
        (rerouter(CLOSED, edges="up"), "......"),
        (rerouter(tag("closingReroute", id="main", disallow="truck")), "......"),
    ],
)
def test_closures(additional, diverted, load):
    scenario = load(FLOW, additional)
    assert [path for _, path in vehicles(scenario)] == [
        DETOUR if mark == "x" else DIRECT for mark in diverted
    ]
    assert scenario.incidents == ()
    assert scenario.no_entry == ("main",) * (diverted == "xxxxxx")


def test_a_stream_is_diverted_for_a_time_and_in_part(load):
    closure = rerouter(CLOSED, times={"begin": 100, "end": 300}, probability=0.25)
    scenario = load(FLOW.replace('"100"', '"2"'), closure)
    assert sum(flow.trips for flow in scenario.demand) == 300
    assert [(d.start, d.end, d.trips) for d in scenario.demand if d.path] == [(100, 300, 25)]


def test_a_closed_lane_is_an_incident_beside_the_scenarios_own(load, write):
    load(FLOW, rerouter(LANES[0], times={"begin": 100, "end": 300}), begin=40)
    own = write("own.toml", '[network]\nfile = "run.sumocfg"\n[[incidents]]\nroad = "up"')
    lane, added = mt.load(own).incidents
    assert (lane.road, lane.capacity_factor, lane.start, lane.end) == ("main", 0.5, 60, 260)
    assert added.road == "up"


def test_a_vehicle_that_passes_no_sign_waits_at_a_barred_road(load):
    closure = rerouter(tag("closingReroute", id="main", disallow="all"), edges="up")
    (incident,) = load(
        '<vehicle id="v" depart="0"><route edges="in main"/></vehicle>', closure
    ).incidents
    assert (incident.road, incident.capacity_factor, incident.end) == ("main", 0, 9000)


@pytest.mark.parametrize(
    ("additional", "name"),
    [
        (rerouter(tag("destProbReroute", id="up")), "destProbReroute"),
        (rerouter(vTypes="van"), "rerouter vTypes"),
        (tag("calibrator", tag("flow", vehsPerHour=9), id="c", edge="in"), "calibrator"),
        (tag("vaporizer", id="in", begin=0, end=9), "vaporizer"),
    ],
)
def test_other_control_is_reported(additional, name, load):
    (warning,) = load(FLOW, additional).provenance.assumed
    assert repr(name) in warning
