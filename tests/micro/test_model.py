import math

import mesa
import networkx as nx
import numpy as np
import pytest

import mesa_traffic as mt
from tests.networks import finish, road


@pytest.mark.parametrize(
    ("name", "length", "dt", "most"),
    [("merge", 1, 0.2, 0.04), ("diverge", 0.1, 0.25, 0.045), ("two-by-two", 0.25, 0.1, 0.065)],
)
def test_the_scales_agree_on_the_papers_cases(name, length, dt, most):
    assert 0 < finish(name, vehicle_length=length, dt=dt)[0].relative_l1 <= most


def test_it_is_a_mesa_model_whose_records_are_binned():
    model, records = finish("merge", vehicle_length=10, duration=600)
    assert isinstance(model, mesa.Model)
    assert isinstance(model.graph, nx.DiGraph)
    assert all(isinstance(agent, mesa.Agent) for agent in model.agents)
    assert {agent.path for agent in model.agents} == {("1", "3"), ("2", "3")}
    counts = np.concatenate(
        [
            np.histogram([a.position for a in model.agents if a.road == r], 100, (0, 4000))[0]
            for r in "123"
        ]
    )
    assert np.array_equal(model.datacollector.tables["cells"]["agents"][-1], counts)
    np.testing.assert_allclose(records["micro"][-1].density, 10 / 40 * counts)
    assert model.datacollector.get_model_vars_dataframe().time.iloc[-1] == 600


def test_vehicles_start_one_mass_apart_at_the_speed_of_their_density():
    roads = [road("1", "A", "B", 100, density=[[10, 30, 0.2], [50, 54, 0.5]])]
    model = mt.TrafficModel(mt.Scenario(roads=roads, jam_spacing=1))
    assert [a.position for a in model.agents] == pytest.approx([15, 20, 25, 50, 52, 54])
    assert [a.speed for a in model.agents] == pytest.approx([0.8, 0.8, 0.96, 0.5, 0.5, 1])


def test_the_seed_decides_the_turns():
    paths = [
        [a.path for a in mt.TrafficModel("diverge", rng=seed, vehicle_length=1).agents]
        for seed in (1, 1, 2)
    ]
    assert paths[0] == paths[1] != paths[2]
    share = sum(path == ("1", "3") for path in paths[0]) / 2000
    assert abs(share - 0.8) < 4 * math.sqrt(0.8 * 0.2 / 2000)


@pytest.mark.slow
def test_successive_turns_are_independent():
    roads = [road(name, "A", "A", 1000, density=0.5) for name in "ab"]
    model = mt.TrafficModel(mt.Scenario(roads=roads, jam_spacing=1, duration=1))
    turns = np.array([[name == "a" for name in a.path[1:51]] for a in model.agents]) * 2 - 1
    noise = 4 / math.sqrt(turns.size)
    assert abs(turns.mean()) < noise
    assert all(abs((turns[:, lag:] * turns[:, :-lag]).mean()) < noise for lag in (1, 2, 3))


def test_an_agent_that_has_arrived_shows_no_other_vehicle():
    model = mt.TrafficModel("grid", scale="micro")
    model.step()
    first = min(model.agents, key=lambda agent: agent.unique_id)
    label, path = first.unique_id, first.path
    for _ in range(30):
        model.step()
    assert first not in model.agents
    assert (first.unique_id, first.path, first.road) == (label, path, None)
    assert math.isnan(first.position)
    assert len(model.agents) == model.simulation.records["micro"][-1].totals.on_road > 0


class Lorry(mt.Vehicle):
    max_speed = 0.5


class Cautious(mt.Vehicle):
    def choose_speed(self, gap):
        return super().choose_speed(gap) / 2


class Smooth(mt.Vehicle):
    def choose_speed(self, gap):
        return min(super().choose_speed(gap), self.speed + 0.1)


class Painted(mt.Vehicle):
    colour = "red"


def lone_trip(**settings):
    roads = [road("1", "A", "B", 50), road("2", "B", "C", 50)]
    demand = [{"from": "A", "to": "C", "trips": 1, "end": 0}]
    return mt.Scenario(roads=roads, demand=demand, jam_spacing=1, scale="micro", **settings)


@pytest.mark.parametrize("junction", ["multipath", "capacity"])
@pytest.mark.parametrize("kind", [Lorry, Cautious, lambda model: Lorry(model)])
def test_a_subclass_takes_effect(kind, junction):
    model, records = finish(lone_trip(junction=junction), vehicle_class=kind)
    assert model.scenario.micro.engine == "agents"
    assert records["micro"][-1].totals.vehicle_hours * 3600 == pytest.approx(200)


def test_a_vehicle_gathers_speed_from_that_of_its_last_step():
    scenario = lone_trip(duration=40, record_every=1).replace(dt=1)
    model = mt.TrafficModel(scenario, vehicle_class=Smooth)
    model.step()
    (vehicle,) = model.agents
    vehicle.max_speed = 0.05
    model.step()
    vehicle.max_speed = 1
    positions = [vehicle.position]
    for _ in range(12):
        model.step()
        positions.append(vehicle.position)
    assert np.diff(positions) == pytest.approx([*np.arange(0.15, 1, 0.1), 1, 1, 1])


def test_a_change_of_behaviour_is_never_ignored():
    with pytest.raises(mt.InputError, match="engine='agents'"):
        mt.TrafficModel("merge", engine="fast", vehicle_class=Lorry)
    model = mt.TrafficModel("merge", vehicle_length=100, vehicle_class=Painted)
    assert model.scenario.micro.engine is None
    agent = next(iter(model.agents))
    assert agent.colour == "red"
    with pytest.raises(mt.InputError, match="engine='agents'"):
        agent.max_speed = 0.1
    with pytest.raises(mt.InputError, match="vehicle_class"):
        Lorry(model)
    with pytest.raises(mt.InputError, match="cannot be removed"):
        agent.remove()


def test_one_slow_vehicle_holds_up_those_behind():
    roads = [road("1", "A", "B", 1000, density=[[0, 50, 0.1]])]
    model = mt.TrafficModel(mt.Scenario(roads=roads, jam_spacing=1, duration=300), engine="agents")
    max(model.agents, key=lambda agent: agent.position).max_speed = 0.2
    while model.running:
        model.step()
    assert [agent.speed for agent in model.agents] == pytest.approx([0.2] * 5)
