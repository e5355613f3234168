"""`mesa.batch_run` as a Mesa user writes it, and many models in one process."""

import gc
import inspect
import weakref

import mesa
import pandas as pd
import pytest

import mesa_traffic as mt

SMALL = {"scenario": "diverge", "duration": 600, "record_every": 200}


def batch(parameters, seeds=None, **options):
    """From 3.4 Mesa takes the seeds as an argument, and 3.3 among the parameters."""
    if seeds and "rng" in inspect.signature(mesa.batch_run).parameters:
        options["rng"] = seeds
    elif seeds:
        parameters = parameters | {"rng": seeds}
    rows = mesa.batch_run(mt.TrafficModel, parameters, display_progress=False, **options)
    return pd.DataFrame(rows).drop(columns=["micro_seconds", "macro_seconds"], errors="ignore")


def test_the_row_is_the_final_state_of_the_same_run_by_itself():
    table = batch(SMALL | {"vehicle_length": [20, 10]}, seeds=[3])
    assert table["vehicle_length"].tolist() == [20, 10]
    for row in table.to_dict("records"):
        settings = {"duration": 600, "record_every": 200, "vehicle_length": row["vehicle_length"]}
        summary = mt.run("diverge", seed=3, **settings).summary
        assert (row["time"], row["finished"], row["seed"]) == (600, True, 3)
        assert row["relative_l1"] == summary["relative_l1"]
        for scale in ("micro", "macro"):
            for name in ("asked", "on_road", "arrived", "vehicle_hours", "vehicle_km"):
                assert row[f"{scale}_{name}"] == summary[scale][name]


@pytest.mark.slow
def test_two_processes_repeat_the_seeds_of_one():
    parameters = SMALL | {"scenario": mt.load("diverge"), "vehicle_length": [10, 5]}
    alone, shared = (
        batch(parameters, seeds=[1, 2, 1], number_processes=count).sort_values("RunId")
        for count in (1, 2)
    )
    columns = ["vehicle_length", "seed", "relative_l1", "micro_vehicle_km", "macro_vehicle_km"]
    assert alone[columns].to_numpy().tolist() == shared[columns].to_numpy().tolist()
    assert len(shared) == 6
    assert shared["relative_l1"].nunique() == 4


def test_every_step_can_be_collected():
    table = batch(SMALL | {"vehicle_length": 20}, data_collection_period=1)
    assert table["time"].tolist() == [200, 400, 600]
    assert table["finished"].tolist() == [False, False, True]


def test_the_default_max_steps_does_not_cut_a_run_short():
    table = batch(SMALL | {"duration": 1100, "record_every": 1, "scale": "macro"})
    assert (table["time"].item(), table["finished"].item()) == (1100, True)


def test_a_long_run_has_a_row_for_every_interval():
    long = SMALL | {"duration": 1200, "record_every": 1, "scale": "macro"}
    table = batch(long, data_collection_period=1)
    assert table["time"].tolist() == list(range(1, 1201))
    assert table["Step"].is_unique


def test_a_row_holds_the_agents_of_its_own_time():
    class Reporting(mt.TrafficModel):
        def __init__(self, rng=None):
            super().__init__(**SMALL, vehicle_length=500)
            self.datacollector = mesa.DataCollector({"time": "elapsed"}, {"seen": "time"})

    rows = mesa.batch_run(Reporting, {}, data_collection_period=1, display_progress=False)
    assert {(row["time"], row["seen"]) for row in rows} == {(200, 200), (400, 400), (600, 600)}


def test_a_max_steps_of_the_users_own_shows_in_the_row():
    table = batch(SMALL | {"record_every": 10, "vehicle_length": 20}, max_steps=5)
    assert table["time"].item() <= 60
    assert not table["finished"].item()


def test_nested_settings_are_parameters_too():
    table = batch(SMALL | {"vehicle_length": 20, "roads.1.density": [0.1, 0.4]})
    assert table["macro_asked"].tolist() == pytest.approx([400, 1600])


@pytest.mark.slow
def test_200_models_leave_nothing_behind():
    scenario = mt.load("diverge", vehicle_length=200, duration=400, record_every=400)
    models, objects = [], []
    for number in range(200):
        model = mt.TrafficModel(scenario, rng=number, engine=("fast", "agents")[number % 2])
        assert len(model.agents) == 10
        model.step()
        models.append(weakref.ref(model))
        del model
        if number in (19, 199):
            gc.collect()
            objects.append(len(gc.get_objects()) - len(models))
    assert not any(model() for model in models)
    assert objects[1] - objects[0] < 180  # not even one object a model
