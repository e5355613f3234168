"""Both engines against each other, and against the paper's rule written out with no arrays."""

import math
from collections import Counter

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import mesa_traffic as mt
from tests.networks import finish, road, tangle

seeds = st.integers(0, 10_000)
steps = st.sampled_from([0.25, 1.0, 2.5])


def state(model):
    return {agent.unique_id: (agent.road, agent.position) for agent in model.agents}


def assert_same(found, expected):
    assert {k: v[0] for k, v in found.items()} == {k: v[0] for k, v in expected.items()}
    assert all(abs(found[k][1] - expected[k][1]) <= 1e-9 for k in expected)


def literal_step(vehicles, lengths, dt):
    """`vehicles` maps a label to (the rest of its path, its position). ℓ = 1 and v = 1 − ρ."""
    moved = {}
    for label, (path, x) in vehicles.items():
        gap, before = math.inf, -x
        for k, name in enumerate(path):
            ahead = [
                y
                for other, (way, y) in vehicles.items()
                if way[0] == name and (k > 0 or (y, other) > (x, label))
            ]
            if ahead:
                gap = before + min(ahead)
                break
            before += lengths[name]
        x += dt * (1 - 1 / gap if gap > 1 else 0)
        while path and x > lengths[path[0]]:
            x, path = x - lengths[path[0]], path[1:]
        if path:
            moved[label] = (path, x)
    return moved


@given(seeds, steps, st.sampled_from(["fast", "agents"]))
def test_each_step_is_the_papers(seed, dt, engine):
    scenario = tangle(seed, duration=12 * dt, record_every=dt, scale="micro")
    model = mt.TrafficModel(scenario, dt=dt, engine=engine)
    lengths = {r.id: r.length for r in scenario.roads}
    hops = model.simulation.scheduler.fleet.vehicles.hop
    while model.running:
        before = {a.unique_id: (a.path[hops[a.unique_id] :], a.position) for a in model.agents}
        model.step()
        after = literal_step(before, lengths, dt)
        assert_same(state(model), {label: (way[0], x) for label, (way, x) in after.items()})


def assert_engines_agree(scenario, **settings):
    fast, plain = (mt.TrafficModel(scenario, engine=e, **settings) for e in ("fast", "agents"))
    while fast.running:
        fast.step()
        plain.step()
        assert_same(state(fast), state(plain))


@given(seeds, steps)
def test_engines_agree_on_one_lane(seed, dt):
    assert_engines_agree(tangle(seed, scale="micro"), dt=dt, record_every=10)


@given(seeds, st.sampled_from(["multipath", "capacity"]), st.booleans())
@settings(max_examples=25)
def test_engines_agree_with_lanes_demand_signals_and_incidents(seed, junction, triangular):
    scenario = tangle(seed, one_lane=False, scale="micro", junction=junction, record_every=10)
    first = scenario.roads[0]
    green = [[first.id, name] for name in list(first.turns or ())[:1]] or [first.id]
    everyone = [r.id for r in scenario.roads if r.target == first.target]
    phases = [{"green": green, "duration": 4}, {"green": everyone, "duration": 5}]
    assert_engines_agree(
        scenario,
        demand=[{"from_road": "1", "flow": 2000, "end": 30}],
        signals=[{"node": first.target, "phases": phases}] * (seed % 2),
        incidents=[{"road": "0", "position": 20, "start": 5, "end": 25, "capacity_factor": 0.3}],
        **({f"roads.{r.id}.capacity": 700 for r in scenario.roads} | {"law": "triangular"})
        if triangular
        else {},
    )


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_in_an_exact_tie_the_larger_label_goes_first(engine):
    one = [[9, 10, 1.0]]
    roads = [road("a", 1, 3, 10, density=one), road("b", 2, 3, 10, density=one), road("c", 3, 4)]
    scenario = mt.Scenario(roads=roads, jam_spacing=1, duration=10, record_every=1)
    model = mt.TrafficModel(scenario, engine=engine, dt=1)
    seen = []
    for _ in range(4):
        model.step()
        seen.append([state(model)[label][1] for label in (0, 1)])
    assert seen == [[1, 1], [1, 2], [1, 3], [1.5, 4]]


@pytest.mark.parametrize("engine", ["fast", "agents"])
def test_a_vehicle_alone_on_a_ring_follows_itself(engine):
    roads = [road("a", 1, 2, 3, density=1 / 3), road("b", 2, 1, 1)]
    model, _ = finish(mt.Scenario(roads=roads, jam_spacing=1, duration=20), engine=engine)
    assert [agent.speed for agent in model.agents] == pytest.approx([1 - 1 / 4])


@pytest.mark.slow
@given(seeds, steps, st.booleans(), st.sampled_from(["multipath", "capacity"]))
def test_vehicles_are_conserved_and_nobody_overtakes(seed, dt, one_lane, junction):
    scenario = tangle(seed, one_lane=one_lane, junction=junction, scale="micro", record_every=dt)
    model = mt.TrafficModel(scenario, dt=dt, demand=[{"from_road": "0", "flow": 900, "end": 20}])
    hops, before = model.simulation.scheduler.fleet.vehicles.hop, {}
    while model.running:
        model.step()
        now = model.simulation.scheduler.traffic()
        totals = model.simulation.records["micro"][-1].totals
        assert len(set(now.vehicle)) == totals.on_road
        assert totals.asked == totals.waiting + totals.on_road + totals.arrived
        after = {(v, hops[v]): (r, x) for v, r, x in zip(*now[:3], strict=True)}
        for number in set(now.road):
            stayed = [key for key in before if key in after and before[key][0] == number]
            places = [after[key][1] for key in stayed]
            assert places == sorted(places, reverse=True)
            assert all(after[key][1] >= before[key][1] for key in stayed)
        before = after
    mass = sum(r.density * r.length * r.lanes for r in scenario.roads)
    assert abs(totals.asked - mass - 5) <= 1


@pytest.mark.slow
@given(seeds, st.sampled_from([0.2, 1.0]))
def test_overlap_is_mild(seed, dt):
    scenario = tangle(seed, lengths=(5, 12, 30), scale="micro", record_every=dt)
    model = mt.TrafficModel(scenario, dt=dt)
    roads, inlets = {r.id: r for r in scenario.roads}, Counter(r.target for r in scenario.roads)
    while model.running:
        model.step()
        overlapping = Counter()
        for agent in model.agents:
            if agent.gap() < 1 - 1e-9:
                here = roads[agent.road]
                assert agent.position > here.length - 1 or agent.position <= dt
                if agent.position <= dt:
                    overlapping[here] += 1
        # Those that wait at the start of a road, and the one in front of them.
        assert all(count + 1 <= inlets[here.source] for here, count in overlapping.items())
