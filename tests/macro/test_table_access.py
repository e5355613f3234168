"""Tables read and write as numpy's record arrays do."""

import copy
import pickle

import numpy as np
import pytest

from macro.compiled.tables import Row, joined, table


class Car(Row):
    HOT = "parked"

    base: int  # also an attribute of every array
    speed: float
    parked: bool


@pytest.mark.parametrize(
    "again", [joined, copy.deepcopy, lambda cars: pickle.loads(pickle.dumps(cars))]
)
def test_columns_and_fields_are_views_of_the_same_values(again):
    cars = again(table(Car, 3))
    cars.speed = [1, 2, 3]
    cars[1].base = 7
    cars[2:].parked[0] = True
    assert type(cars.speed) is type(cars["speed"]) is np.ndarray
    assert cars.base.tolist() == [0, 7, 0]
    assert [(car.speed, car.parked) for car in cars[cars.speed > 1]] == [(2, False), (3, True)]
    assert not hasattr(cars, "colour")
    assert not hasattr(cars[0], "colour")


def test_hot_fields_come_first_and_then_the_widest():
    assert table(Car, 1).dtype.names == ("parked", "speed", "base")
