"""The environments for Gymnasium and PettingZoo."""

import importlib
import sys

import numpy as np
import pytest
from gymnasium import spaces
from gymnasium.utils.env_checker import check_env
from pettingzoo.test import parallel_api_test, parallel_seed_test

import mesa_traffic as mt
from mesa_traffic.env import SignalEnv, parallel_env
from mesa_traffic.simulation import routing
from tests.control.crossroads import NORTH, WEST, assert_same_traffic, finished, plain
from tests.streets.junctions import SPEED

SHORT = {"duration": 120, "arrivals": "random"}


def episode(env, seed, actions):
    first, _ = env.reset(seed=seed)
    steps = [env.step(action) for action in actions]
    return np.array([first, *(step[0] for step in steps)]), [step[1] for step in steps]


@pytest.mark.parametrize(
    ("source", "scale"), [("crossroads", "micro"), ("corridor", "micro"), ("corridor", "macro")]
)
def test_the_libraries_own_checks(source, scale):
    check_env(SignalEnv(source, scale=scale, **SHORT), skip_render_check=True)
    parallel_api_test(parallel_env(source, scale=scale, **SHORT), num_cycles=30)
    parallel_seed_test(lambda: parallel_env(source, scale=scale, **SHORT), num_cycles=10)


def test_a_seed_repeats_an_episode_and_another_changes_it():
    env, actions = SignalEnv("crossroads", duration=120), [0, 0, 1, 1, 1, 0] * 4
    first, other, again = (episode(env, seed, actions) for seed in (3, 4, 3))
    np.testing.assert_equal(first, again)
    assert first[1] != other[1]


@pytest.mark.parametrize("flows", [{NORTH: 700, WEST: 350}, {NORTH: 700, WEST: 20}])
def test_an_episode_is_the_run_of_its_logged_scenario(flows):
    env = SignalEnv(plain(flows=flows, duration=120))
    for seed in range(4):  # With little traffic, some seeds leave a road unused.
        episode(env, seed, [0, 0, 1, 1, 1, 0] * 4)
        assert_same_traffic(env.simulation, finished(env.simulation.scenario))


def test_without_actions_the_plan_runs():
    env = SignalEnv(plain(duration=200))
    episode(env, 5, [None] * 40)
    assert_same_traffic(env.simulation, finished(plain(duration=200), seed=5, scale="micro"))


def test_reset_searches_no_path(monkeypatch):
    env = SignalEnv("crossroads", duration=20)
    monkeypatch.delattr(routing, "shortest_paths")
    env.reset(seed=9)
    assert env.simulation.scenario.seed == 9


@pytest.mark.parametrize("scale", ["micro", "macro"])
def test_the_observation_and_the_waiting_time_behind_a_red_light(scale):
    scenario = plain(flows={WEST: 360}, arrivals="even", scale=scale, duration=300)
    env = SignalEnv(scenario)
    seen, rewards = episode(env, 0, [0] * 40)
    # The queue's back moves towards the traffic, which so joins it at more than its flow.
    spacing, joining = scenario.jam_spacing, 200 - 300 / SPEED
    rate = 0.1 / (1 - 0.1 * spacing / SPEED)
    stopped = rate * joining
    expected = [1, 0, 1, 0, 20 * spacing / 300, 0, stopped * spacing / 300]
    assert seen[-1] == pytest.approx(expected, abs=0.035)
    assert -100 * sum(rewards) == pytest.approx(stopped * joining / 2, rel=0.1)
    for _ in range(20):
        rewards.append(env.step(1)[1])
    assert sum(rewards) == pytest.approx(0, abs=0.2)  # Those who waited have all left.


def test_a_change_within_the_minimum_green_is_dropped():
    env = SignalEnv(plain())
    seen, _ = episode(env, 0, [1, 1, 0, 1, 0])
    assert seen[:, :3].tolist() == [
        [1, 0, 0],
        [1, 0, 1],
        [0, 1, 0],
        [0, 1, 1],
        [0, 1, 1],
        [1, 0, 0],
    ]


def test_a_bay_is_a_lane():
    (signal,) = SignalEnv("crossroads", duration=5).signals
    metres = [250, 30, 250, 250, 60] * 2
    assert signal.storage * mt.load("crossroads").jam_spacing == pytest.approx(metres)


def test_the_named_rewards():
    scenario, last = plain(flows={NORTH: 720, WEST: 360}, arrivals="even", scale="macro"), {}
    for name in ("queue", "pressure", "average-speed"):
        env = SignalEnv(scenario, reward_fn=name, cell_length=3)
        last[name] = episode(env, 0, [0] * 20)[1][-1]
    # North's 5 vehicles drive, and as many beyond. Of west's 10, those that came by 75 s stand.
    stopped = 0.1 * 75 / (1 - 0.1 * scenario.jam_spacing / SPEED)
    expected = {"queue": -stopped, "pressure": -10, "average-speed": 1 - stopped / 15}
    assert last == pytest.approx(expected, rel=0.05)


def test_observations_actions_and_rewards_can_be_replaced():
    own = {
        "observation_fn": lambda signal: [signal.green, signal.stopped.sum()],
        "reward_fn": lambda signal: signal.simulation.time,
        "action_fn": lambda signal, change: (signal.green + change) % len(signal.greens),
        "action_space": spaces.Discrete(2),
    }
    env = parallel_env("corridor", duration=60, **own)
    env.reset()
    for _ in range(3):
        seen, rewards, *_ = env.step(dict.fromkeys(env.agents, 0))
    changed, *_ = env.step(dict.fromkeys(env.agents, 1))
    assert set(rewards.values()) == {15}
    assert any(changed[name][0] != seen[name][0] for name in env.agents)
    assert all(changed[name] in env.observation_space(name) for name in env.agents)
    single = SignalEnv("corridor", duration=60, **own)
    assert single.step(single.action_space.sample())[0].shape == (6,)


def test_an_episode_ends_with_the_demand():
    env = parallel_env(plain(duration=33).replace(duration=None), delta_time=10)
    env.reset()
    assert [env.step({})[3] for _ in range(4)] == [{"J": False}] * 3 + [{"J": True}]
    assert env.agents == []
    with pytest.raises(mt.InputError, match="Call reset"):
        env.step({})


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: SignalEnv("merge"), "no signals"),
        (lambda: SignalEnv("corridor", scale="both"), "one scale"),
        (lambda: SignalEnv("corridor", delta_time=0), "delta_time"),
        (lambda: SignalEnv("corridor", reward_fn="queues"), "queue"),
        (lambda: SignalEnv("corridor", reward_fn=["queue"]), "unknown reward_fn"),
        (lambda: SignalEnv("corridor", action_fn=1), "must be a function"),
        (lambda: SignalEnv("corridor", num_seconds=60), "give duration"),
        (lambda: parallel_env(plain()).reset(seed=-1), "seed must be"),
        (lambda: parallel_env(plain()).step([0]), "by agent"),
        (lambda: SignalEnv("corridor").step([0, 1]), "each of the 3"),
        (lambda: SignalEnv(plain()).step(2), "0 to 1"),
        (lambda: SignalEnv(plain()).step(0.5), "0 to 1"),
        (lambda: parallel_env(plain()).step({"K": 0}), "no agent 'K'"),
    ],
)
def test_bad_input(call, message):
    with pytest.raises(mt.InputError, match=message):
        call()


def test_a_missing_library_names_the_extra(monkeypatch):
    monkeypatch.setitem(sys.modules, "pettingzoo", None)
    monkeypatch.delitem(sys.modules, "mesa_traffic.env")
    with pytest.raises(ImportError, match=r"needs pettingzoo.*\[rl\]"):
        importlib.import_module("mesa_traffic.env")
