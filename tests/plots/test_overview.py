import io

import matplotlib as mpl
import numpy as np
import pytest
from matplotlib import pyplot

import mesa_traffic as mt
from mesa_traffic.plots.overview import PLOTS, save_plots
from mesa_traffic.plots.style import plain, save_figure
from tests.small import awkward, corridor


def test_each_road_shows_both_scales_at_the_end():
    result = mt.run("merge")
    figure, end = result.plot(), result.density.query("time == 3000")
    assert "merge at 3,000 s" in figure.get_suptitle()
    for ax, (name, cells) in zip(figure.axes, end.groupby("road"), strict=True):
        macro, micro = ax.get_lines()
        assert ax.get_title().startswith(f"road {name} ")
        np.testing.assert_array_equal(micro.get_xydata(), cells[["x", "micro"]])
        np.testing.assert_array_equal(macro.get_xydata()[1:-1], cells[["x", "macro"]])


def test_many_roads_give_two_maps_of_the_busiest_time():
    result = mt.run("grid", record_every=300)
    figure = result.plot()
    assert "1,800 s, the busiest time" in figure.get_suptitle()  # when the demand ends
    then = result.density.query("time == 1800")
    for ax, scale in zip(figure.axes, ["micro", "macro"], strict=False):
        lines = ax.collections[-1]
        assert ax.get_title() == {"micro": "vehicles", "macro": "densities"}[scale]
        assert set(lines.get_array()) == set(then[scale])
        assert lines.get_clim() == (0, 1)


def test_a_time_can_be_chosen():
    result = mt.run(corridor(record_every=100, scale="micro"))
    assert "at 200 s" in result.plot(220).get_suptitle()
    with pytest.raises(mt.InputError, match="time must be from 0 to"):
        result.plot(1e6)


def test_names_are_drawn_as_text():
    figure = mt.run(awkward()).plot()
    save_figure(figure, io.BytesIO())  # `$x_$` is not valid mathematics, and would raise.
    assert figure.axes[1].get_title().startswith(r"road \$x_\$")
    assert plain("a\nb" + "c" * 99, 6) == "a bcc…"


def test_plots_of_one_scale_leave_no_global_state(tmp_path):
    figures, settings = pyplot.get_fignums(), mpl.rcParams.copy()
    result = mt.run(corridor(scale="macro", name="$x_$"))
    names = save_plots(result, tmp_path, pytest.fail)
    assert set(PLOTS) == set(names) == {f.name for f in tmp_path.iterdir()}
    assert result.plot()._repr_png_().startswith(b"\x89PNG")
    assert pyplot.get_fignums() == figures
    assert dict(dict.items(mpl.rcParams)) == dict(dict.items(settings))
