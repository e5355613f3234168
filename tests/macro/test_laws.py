import numpy as np
import pytest

import mesa_traffic as mt
from tests.networks import finish, flows, road


def one_road(law, density, **settings):
    roads = [road("1", "A", "B", 4000, density=density)]
    return mt.Scenario(roads=roads, law=law, jam_spacing=1, duration=1000, **settings)


@pytest.mark.parametrize("law", [lambda rho: 1 - rho, [[0, 30], [1, 0]]])
def test_a_given_law_equals_the_built_in_one(law):
    expected, found = (finish("two-by-two", law=v, platoon=4)[1] for v in ("greenshields", law))
    np.testing.assert_allclose(found["macro"][-1].density, expected["macro"][-1].density, atol=1e-9)
    assert found["micro"][-1].totals.vehicle_km == pytest.approx(
        expected["micro"][-1].totals.vehicle_km, rel=1e-3
    )


@pytest.mark.parametrize(
    ("law", "capacity"),
    [
        (lambda rho: 1 - rho**2, 2 / 3**1.5),
        (lambda rho: (1 - rho) ** 2, 4 / 27),
        (lambda rho: min(1, 0.25 * (1 / rho - 1)), 0.2),
        ("triangular", 0.5),
    ],
)
def test_a_jam_discharges_at_the_laws_capacity(law, capacity):
    _, records = finish(one_road(law, 1.0), platoon=0.25, cell_length=10, record_every=500)
    for scale in records.values():
        assert flows(scale, 500, 1000)[0] == pytest.approx(capacity, rel=0.005)


def test_a_flux_with_two_humps_has_one_limit():
    law = [[0, 1], [0.2, 0.9], [0.4, 0.25], [0.7, 0.22], [1, 0]]
    scenario = one_road(law, [[0, 2000, 0.25], [2000, 4000, 0.65]])
    _, records = finish(scenario, platoon=0.1, cell_length=4)
    micro, macro = (records[scale][-1].density.reshape(100, 10).mean(1) for scale in records)
    assert np.abs(micro - macro).sum() / macro.sum() < 0.01


@pytest.mark.parametrize(
    ("law", "message"),
    [
        (lambda rho: rho, "must decrease"),
        (lambda rho: 2 - rho, "zero at density 1"),
        (lambda rho: "fast", "a law is a name"),
        ([[0, 1], [0.5, 0]], "from 0 to 1"),
        ("greenshield", "Did you mean 'greenshields'"),
    ],
)
def test_bad_laws_are_refused(law, message):
    with pytest.raises(mt.InputError, match=message):
        one_road(law, 0.5)
