import numpy as np
import pytest
from matplotlib.figure import Figure
from PIL import Image

import mesa_traffic as mt
from mesa_traffic import plots
from mesa_traffic.plots.style import save_figure

OF_A_RESULT = [name for name in plots.__all__ if name not in ("animation", "convergence")]


@pytest.fixture(scope="module")
def merge():
    return mt.run("merge", vehicle_length=2, record_every=100)


@pytest.mark.parametrize("name", OF_A_RESULT)
def test_draws_a_loaded_result_into_the_callers_axes(name, tmp_path):
    mt.run("ring", name=r"$\bad{$", scale="micro", duration=90, record_every=30).save(tmp_path)
    figure = Figure(figsize=(3, 2))
    ax = figure.add_subplot()
    assert getattr(plots, name)(mt.Result.load(tmp_path), ax=ax) is figure
    assert ax.has_data()
    save_figure(figure, tmp_path / "plot.png")


def test_space_time_shows_both_scales_and_their_difference(merge):
    panels = plots.space_time(merge, ["2", 3]).axes[:3]
    micro, macro, difference = (ax.collections[0].get_array().filled() for ax in panels)
    table = merge.density[merge.density.road != "1"]
    assert np.array_equal(micro, table.micro.to_numpy().reshape(31, 200).T)
    assert np.array_equal(macro, table.macro.to_numpy().reshape(31, 200).T)
    assert np.array_equal(difference, micro - macro)
    assert panels[0].get_ylim() == (0, 8000)


def test_trajectories_have_the_speeds_of_the_exact_solution(merge):
    lines = plots.trajectories(merge).axes[0].collections[0]
    (time, x), speeds = np.array(lines.get_segments())[:, 0].T, lines.get_array().filled()
    assert speeds[x < 2800] == pytest.approx(0.5)
    queued = speeds[(time > 2000) & (x > 3500) & (x < 3950)]
    assert queued.mean() == pytest.approx(1 - 0.853553, abs=0.005)
    kept = mt.run(merge.scenario, trajectories=True)
    assert np.array_equal(plots.trajectories(kept).axes[0].collections[0].get_array(), speeds)


def test_trajectories_of_other_vehicles_are_not_made_up():
    class Lorry(mt.Vehicle):
        max_speed = 0.1

    result = mt.run("riemann", vehicle_length=40, duration=60, vehicle_class=Lorry)
    with pytest.raises(mt.InputError, match="trajectories=True"):
        plots.trajectories(result)


def test_cumulative_counts(merge):
    lines = plots.cumulative_counts(merge, "2").axes[0].lines
    ends = {line.get_label(): line.get_ydata()[-1] for line in lines}
    assert ends["entered, micro"] == ends["entered, macro"] == pytest.approx(0.3 * 4000)
    assert ends["left, micro"] == pytest.approx(3000 / 8, rel=0.02)


def test_measured_flows_lie_on_the_law():
    result = mt.run("ring", density=0.3, jam_spacing=2, duration=300, **{"roads.1.lanes": 2})
    micro, macro, law = plots.fundamental_diagram(result).axes[0].lines
    point = [0.3, 3600 * 0.3 * 0.7 / 2]
    assert macro.get_xydata() == pytest.approx(np.tile(point, (len(macro.get_xdata()), 1)))
    assert micro.get_xydata().mean(axis=0) == pytest.approx(point, rel=0.02)
    assert law.get_ydata().max() == pytest.approx(3600 / 4 / 2)


def test_animation(merge, tmp_path):
    figure = plots.animation(merge, tmp_path / "merge.gif", frames=3, fps=5)
    assert [file.name for file in tmp_path.iterdir()] == ["merge.gif"]
    with Image.open(tmp_path / "merge.gif") as gif:
        assert (gif.n_frames, gif.info["duration"]) == (3, 200)
    assert figure.get_suptitle() == "merge at 3,000 s"
    vehicles = figure.axes[0].collections[-1].get_array()
    assert vehicles.max() == merge.density.query("time == 3000").micro.max()


def test_animation_in_the_callers_axes(merge, tmp_path):
    figure = Figure(figsize=(3, 2))
    assert plots.animation(merge, tmp_path / "a.gif", frames=2, ax=figure.add_subplot()) is figure
    with Image.open(tmp_path / "a.gif") as gif:
        assert gif.n_frames == 2


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda result: plots.space_time("merge"), "takes a Result"),
        (lambda result: plots.space_time(mt.TrafficModel()), "has not run yet"),
        (lambda result: plots.space_time(result, ["3", "1"]), "does not connect"),
        (lambda result: plots.network_map(result, show="mikro"), "Did you mean 'micro'"),
        (lambda result: plots.trajectories(mt.run("ring", scale="macro")), "only macro was run"),
        (lambda result: plots.cumulative_counts(result, "9"), "no road '9'"),
        (lambda result: plots.animation(result, "film.mp4"), "ends in .gif"),
        (lambda result: plots.convergence(result), "result of converge"),
    ],
)
def test_bad_input(merge, call, message):
    with pytest.raises(mt.InputError, match=message):
        call(merge)
