"""Turn shares that change in time."""

import pytest

import mesa_traffic as mt

BAY = [{"from": "a", "to": "left", "bay": 50}, {"from": "in", "to": "a"}]


def fork(turns=None, later=None, **settings):
    """300 vehicles enter road a before the change, and 300 after it."""
    road = {"length": 300, "speed": 15}
    return mt.Scenario(
        law="triangular",
        junction="capacity",
        roads=[
            {"id": "in", "from": "O", "to": "A", **road},
            {"id": "a", "from": "A", "to": "J", "turns": turns or {"right": 1}, **road},
            {"id": "left", "from": "J", "to": "L", **road},
            {"id": "right", "from": "J", "to": "R", **road},
        ],
        demand=[{"from": "O", "trips": 300, "start": s, "end": s + 1000} for s in (0, 1200)],
        actions=[{"time": 1150, "road": "a", "turns": later or {"left": 0.8, "right": 0.2}}],
        **settings,
    )


@pytest.mark.parametrize(
    "settings",
    [{}, {"movements": BAY}, {"micro_roads": ["a"]}, {"micro_roads": ["left", "right"]}],
    ids=["plain", "streets", "hybrid", "hybrid after"],
)
def test_an_exit_that_had_no_share_gets_its_new_one(settings):
    roads = mt.run(fork(**settings)).roads
    for scale, rows in roads[roads.road == "left"].groupby("scale", observed=True):
        assert rows.entered[rows.end <= 1150].sum() == pytest.approx(0, abs=1e-9)
        # Vehicles draw their turns: three standard deviations are 21.
        assert rows.entered.sum() == pytest.approx(240, abs=0.01 if scale == "macro" else 21)


@pytest.mark.parametrize("turning", ["random", "even"])
def test_trips_keep_the_paths_that_they_drove(turning):
    trips = mt.run(
        fork({"left": 0.3, "right": 0.7}, scale="micro", micro={"turning": turning})
    ).trips
    assert set(zip(trips.path, trips.destination, strict=True)) == {
        ("in a left", "L"),
        ("in a right", "R"),
    }


def test_a_fork_and_the_plan_keep_their_own_shares():
    simulation = mt.Simulation(fork({"left": 0.5, "right": 0.5}))
    simulation.advance(600)
    twin, shares = simulation.fork(), simulation.plan.layout.legs.share.copy()
    for each in (simulation, twin):
        each.advance(2400)
    assert mt.Result(twin).roads.equals(mt.Result(simulation).roads)
    assert (simulation.plan.layout.legs.share == shares).all()


def test_a_class_keeps_to_the_exits_open_to_it():
    scenario = fork(later={"left": 1}, classes=[{"id": "lorry", "share": 0.25}], scale="macro")
    roads = mt.run(scenario.replace(**{"roads.left.allow": ["car"]})).roads
    assert roads[roads.road == "left"].entered.sum() == pytest.approx(225, abs=0.01)


def test_refusals():
    with pytest.raises(mt.InputError, match="must sum to 1"):
        mt.run(fork(later={"left": 0.5}))
    with pytest.raises(mt.InputError, match="may not turn there"):
        mt.run(fork().replace(**{"roads.a.banned": ["left"]}))


@pytest.mark.parametrize("seed", [0, 1, 2])
def test_turns_dealt_evenly_keep_to_the_shares(seed):
    settings = {"scale": "micro", "micro": {"turning": "even"}, "seed": seed}
    left = mt.run(fork({"left": 0.3, "right": 0.7}, **settings)).trips.destination == "L"
    # Random draws would be 8 and 7 off, as standard deviations.
    assert (left[:300].sum(), left[300:].sum()) == pytest.approx((90, 240), abs=1)
