"""A crossroads X with arms N, E, S and W. Road `n` comes in from N, and `N` leads out to it."""

import pytest

import mesa_traffic as mt
from tests.readers.helpers import notes, roads

ARMS = {"N": "0,300", "E": "300,0", "S": "0,-300", "W": "-300,0"}
MOVEMENT = "mvmt_id,ib_link_id,ob_link_id,type,start_ib_lane,end_ib_lane,ctrl_type"
PHASE = (
    "timing_phase_id,timing_plan_id,signal_phase_num,min_green,max_green,clearance,"
    "ring,barrier,position"
)
TURNS = f"{MOVEMENT}\n1,w,E,thru\n2,w,N,left\n3,e,W,thru\n4,n,S,thru\n5,s,N,thru\n6,s,E,right"
# Ring 1 has the left turn from the west and then the way west. Ring 2 has the way east.
PHASES = (
    f"{PHASE}\na,1,1,10,10,4,1,1,1\nb,1,2,20,20,4,1,1,2\nc,1,6,25,25,4,2,1,1\nd,1,4,17,17,5,1,2,1"
)
SERVED = (
    "timing_phase_id,mvmt_id,protection\na,2,protected\nb,2,permitted\nb,3,protected\n"
    "c,1,protected\nd,4,protected\nd,5,protected\nd,6,protected\nc,6,rtor"
)
PLAN = {
    "movement": TURNS,
    "signal_timing_plan": "timing_plan_id,controller_id,cycle_length\n1,C,60",
    "signal_timing_phase": PHASES,
    "signal_phase_mvmt": SERVED,
}


@pytest.fixture
def crossroads(tmp_path):
    def load(control="", **tables):
        link = ["link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity,facility_type"]
        for arm in ARMS:
            traffic = "300,54,2,1800,arterial" if arm in "EW" else "300,54,1,1800,local"
            link += [f"{arm.lower()},{arm},X,{traffic}", f"{arm},X,{arm},{traffic}"]
        node = [f"node_id,x_coord,y_coord,ctrl_type,zone_id\nX,0,0,{control}"]
        usual = {
            "config": "long_length,short_length,speed\nm,m,kph",
            "link": "\n".join(link),
            "node": "\n".join(node + [f"{arm},{point}" for arm, point in ARMS.items()]),
        }
        for name, text in (usual | tables).items():
            (tmp_path / f"{name}.csv").write_text(text)
        return mt.load(tmp_path)

    return load


def movements(scenario):
    return {movement.road + movement.next_road: movement for movement in scenario.movements}


def seconds(scenario, turn, key="green"):
    """The seconds of the cycle, on the run's clock, in which a turn is listed under a key."""
    (signal,), listed = scenario.signals, []
    for phase in signal.phases:
        listed += [tuple(turn) in getattr(phase, key)] * round(phase.duration)
    return sorted((k + round(signal.offset)) % len(listed) for k, on in enumerate(listed) if on)


def test_a_planning_network_gets_no_street_detail(crossroads):
    scenario = crossroads("none")
    assert not scenario.movements
    assert not scenario.signals


def test_lanes_are_counted_from_the_kerb_and_pockets_are_bays(crossroads):
    scenario = crossroads(
        movement=f"{MOVEMENT}\n1,w,N,left,-1\n2,w,E,thru,1\n3,w,S,right,2\n4,e,N,right,3\n5,e,W,thru,1,2",
        segment="link_id,ref_node_id,start_lr,end_lr,l_lanes_added\nw,X,0,70,1",
    )
    found = {turn: (m.lanes, m.bay) for turn, m in movements(scenario).items()}
    assert found == {"wN": ((1,), 70), "wE": ((1,), None), "wS": ((0,), None), "eN": ((0,), 45)}
    assert "'e' have turn pockets that no segment measures" in notes(scenario, "assumed")


def test_pockets_go_to_the_turns_on_their_side(crossroads):
    found = movements(
        crossroads(
            segment="segment_id,link_id,ref_node_id,start_lr,end_lr,r_lanes_added\n"
            "1,w,W,250,300,1\n2,w,W,220,300,",
            segment_lane="segment_id,lane_num,allowed_uses\n2,-1,auto",
        )
    )
    assert (found["wS"].bay, found["wN"].bay, "wE" in found) == (50, 80, False)


def test_lanes_for_others_are_left_out(crossroads):
    scenario = crossroads(
        lane="link_id,lane_num,allowed_uses\nw,1,all\nw,2,bus\nw,3,bike\nn,1,bus",
        movement=f"{MOVEMENT}\n1,w,E,thru,1,2\n2,w,S,right,2",
    )
    found = roads(scenario)
    assert (found["w"].lanes, "n" in found) == (1, False)
    assert "S" in found["w"].banned
    assert "E" not in found["w"].banned


def test_a_link_keeps_the_time_and_the_bottleneck_of_its_segments(crossroads):
    segment = "link_id,ref_node_id,start_lr,end_lr,free_speed,r_lanes_added\n"
    segment += "w,W,50,200,18,\nw,W,60,90,,-1"
    road = roads(crossroads(segment=segment))["w"]
    assert road.length / road.speed == pytest.approx(150 / 15 + 150 / 5)
    assert road.lanes * road.capacity == pytest.approx(1800)


def test_a_widened_road_keeps_the_shares_of_its_lanes(crossroads):
    link = (
        "link_id,from_node_id,to_node_id,length,free_speed,lanes,capacity\nw,W,X,90,13.5,2,1800\n"
    )
    link += "E,X,E,90,50,1,1800\nN,X,N,90,50,1,1800"
    scenario = crossroads(link=link, movement=f"{MOVEMENT}\n1,w,N,left,1\n2,w,E,thru,2")
    assert roads(scenario)["w"].lanes == pytest.approx(4)
    assert [m.lanes for m in scenario.movements] == [(2, 3), (0, 1)]


@pytest.mark.parametrize(
    ("control", "stopping", "waiting"),
    [
        ("stop", "ns", "ns"),
        ("yield", "", "ns"),
        ("4_stop", "ensw", "ensw"),
        ("roundabout", "", "ensw"),
    ],
)
def test_the_control_of_a_node(control, stopping, waiting, crossroads):
    found = movements(crossroads(control))
    ahead = [found[turn] for turn in ("eW", "nS", "sN", "wE") if turn in found]
    assert "".join(m.road for m in ahead if m.stop) == stopping
    assert "".join(m.road for m in ahead if m.gives_way_to) == waiting
    assert ("e", "W") in found["wN"].gives_way_to or control == "roundabout"


def test_the_signs_of_movements_beat_the_classes_of_roads(crossroads):
    rows = (
        "1,w,E,thru,,,stop\n2,w,S,right,,,no_control\n3,e,W,thru,,,yield\n4,n,S,thru,,,no_control"
    )
    found = movements(crossroads(movement=f"{MOVEMENT}\n{rows}"))
    assert (found["wE"].stop, found["eW"].stop, found["wS"].stop) == (True, False, False)
    assert ("n", "S") in found["wE"].gives_way_to
    assert ("n", "S") in found["eW"].gives_way_to
    assert (found["wS"].gives_way_to, "nS" in found) == ((), False)


def test_a_signal_without_timing_gets_a_plan(crossroads):
    scenario = crossroads("signal")
    assert seconds(scenario, "wE")
    assert not set(seconds(scenario, "wE")) & set(seconds(scenario, "nS"))
    assert "a fixed plan is assumed" in notes(scenario, "assumed")


def test_rings_run_together_and_meet_at_the_barrier(crossroads):
    scenario = crossroads(**PLAN)
    # Each green runs 2 s into its amber, and the signal takes 2 s off its start.
    assert scenario.signals[0].lost_time == 2
    assert seconds(scenario, "wN") == list(range(12))
    assert seconds(scenario, "eW") == seconds(scenario, "wN", "permitted") == list(range(14, 36))
    assert seconds(scenario, "wE") == seconds(scenario, "sE", "permitted") == list(range(36))
    assert seconds(scenario, "nS") == list(range(38, 57))
    found = movements(scenario)
    assert (found["wN"].gives_way_to, found["sE"].gives_way_to) == ((("e", "W"),), (("w", "E"),))


@pytest.mark.parametrize(
    ("point", "start"), [("begin_of_green", 30), ("begin_of_yellow", 10), ("begin_of_red", 6)]
)
def test_the_offset_is_that_of_the_coordinated_phase(point, start, crossroads):
    table = f"timing_plan_id,controller_id,coord_phase,coord_ref_to,offset\n1,C,2,{point},30"
    assert seconds(crossroads(**PLAN, signal_coordination=table), "eW")[0] == start


def test_actuated_greens_fill_the_cycle(crossroads):
    phases = PHASES.replace("20,20", "10,30").replace("17,17", "7,27").replace("25,25", "5,5")
    scenario = crossroads(**PLAN | {"signal_timing_phase": phases})
    assert (len(seconds(scenario, "eW")), len(seconds(scenario, "nS"))) == (22, 19)
    assert "actuated" in notes(scenario, "assumed")


def test_rings_that_overrun_the_cycle_give_way_to_the_phase_numbers(crossroads):
    scenario = crossroads(**PLAN | {"signal_timing_phase": PHASES.replace("4,2,1,1", "4,1,1,3")})
    assert seconds(scenario, "wE") == list(range(36))
    assert "standard order" in notes(scenario, "assumed")


@pytest.mark.parametrize(("period", "cycle"), [("", 60), ("16,18", 90), ("22,23", 80)])
def test_the_plan_for_the_time_of_day_runs(period, cycle, crossroads):
    tables = {
        "signal_timing_plan": "timing_plan_id,controller_id,cycle_length,time_day\n3,C,80,\n"
        "4,C,70,10000010_0600_2300\n2,C,90,01111100_1500_1900\n1,C,60,01111100_06:00_09:00",
        "signal_timing_phase": PHASES + "".join(f"\nz{k},{k},2,30,30,4,1,1,1" for k in (2, 3, 4)),
        "signal_phase_mvmt": SERVED + "".join(f"\nz{k},1,protected" for k in (2, 3, 4)),
        "settings": f"demand_period_starting_hours,demand_period_ending_hours\n{period}",
    }
    (signal,) = crossroads(**PLAN | tables).signals
    assert sum(phase.duration for phase in signal.phases) == cycle


def test_no_turn_waits_for_ever(crossroads):
    scenario = crossroads(
        **PLAN | {"movement": f"{TURNS}\n7,n,E,left"},
        zone="zone_id,access_node_vector\n1,X;S\n2,E",
        demand="o_zone_id,d_zone_id,volume\n1,2,5\n2,1,5",
    )
    assert seconds(scenario, "nE", "permitted") == seconds(scenario, "nS")
    assert "No phase serves the turns ('n', 'E')" in notes(scenario, "assumed")
    assert len(seconds(scenario, ("e", "X-zone 1"))) == 60
    assert all("zone 1-X" in phase.green for phase in scenario.signals[0].phases)


def test_arlington_runs_its_morning_plans(shared_data):
    scenario = mt.load(shared_data / "gmns/Arlington")
    cycles = {s.node: sum(phase.duration for phase in s.phases) for s in scenario.signals}
    assert cycles == {"6": 120, "7": 120}
    assert scenario.signals[1].offset == 104
    assert movements(scenario)["2132"].bay == pytest.approx(410 * 0.3048)


def test_traffic_keeps_left_where_the_coordinates_say_so(crossroads):
    node = "node_id,x_coord,y_coord,ctrl_type\nX,-1.501,52,yield\nN,-1.501,52.0027\n"
    found = movements(crossroads(node=node + "S,-1.501,51.9973\nE,-1.4966,52\nW,-1.5054,52"))
    assert (found["wN"].lanes, found["wN"].gives_way_to) == ((0,), ())
    assert ("e", "W") in found["wS"].gives_way_to


def test_arms_that_end_at_centroids_still_give_way(crossroads):
    node = "node_id,x_coord,y_coord,node_type,ctrl_type\nX,0,0,,stop\n"
    node += "\n".join(f"{arm},{point},centroid" for arm, point in ARMS.items())
    assert ("w", "E") in movements(crossroads(node=node))["nS"].gives_way_to


def test_a_movement_takes_its_penalty_and_passes_its_capacity(crossroads):
    scenario = crossroads(movement="ib_link_id,ob_link_id,penalty,capacity\nw,E,25,600")
    light = [{"from": "W", "to": "E", "trips": 10}]
    heavy = [{"from": "W", "to": "E", "flow": 1500}]
    free = mt.run(scenario, demand=light, scale="macro").summary["macro"]
    full = mt.run(scenario, demand=heavy, scale="macro", duration=3600).summary["macro"]
    assert free["vehicle_hours"] * 3600 / 10 == pytest.approx(600 / 15 + 25, rel=0.03)
    assert full["arrived"] == pytest.approx(600, rel=0.03)


def test_an_actuated_phase_keeps_its_minimum_green_and_its_time_to_walk(crossroads):
    phases = f"{PHASE},walk_time,ped_clearance\nb,1,2,12,40,4,1,1,1,,\nd,1,4,7,30,5,1,2,1,4,6"
    served = "timing_phase_id,mvmt_id\nb,1\nb,2\nb,3\nd,4\nd,5\nd,6"
    tables = PLAN | {"signal_timing_phase": phases, "signal_phase_mvmt": served}
    (signal,) = crossroads(**tables).signals
    # Each green here includes the 2 s of amber that drivers use.
    assert [phase.min for phase in signal.phases] == [12 + 2, None, 4 + 6 + 2, None]
