"""The solvers' state and records as plain arrays by name, and back.

Nothing here lists a solver's tables or columns, so new ones are saved without a change.
"""

from collections.abc import Callable, Iterator
from dataclasses import fields
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import NDArray

from macro.density.solver import Solver
from macro.measure.record import Record, Totals
from macro.packets.solver import PacketSolver
from mesa_traffic.micro.scheduler import Scheduler, Traffic
from mesa_traffic.simulation.hybrid.solver import Hybrid
from mesa_traffic.simulation.plan import Plan
from mesa_traffic.simulation.state_file import Arrays, digest

_SERIES = [field.name for field in fields(Record) if field.name not in ("time", "totals")]


class MisfitError(Exception):
    """The arrays are not those of this version's solvers."""


def fingerprint(plan: Plan) -> NDArray[np.uint8]:
    """Of all that the state's indices point into, which is worked out anew from the scenario."""
    tables = {name: part for name, part in vars(plan.layout).items() if hasattr(part, "dtype")}
    arrays = {name: array for key, table in tables.items() for name, array in _columns(table, key)}
    steps = [plan.dt, plan.macro_dt, plan.record_every, plan.duration or 0.0]
    return digest(arrays | {"steps": np.array(steps), "cells": plan.grid.counts})


def pack_solver(solver: Solver | Scheduler | Hybrid, name: str) -> Arrays:
    """All that has changed in a solver since time 0, and the constants that stand among it."""
    arrays = {f"{name}.seconds": np.array(solver.seconds)}
    if isinstance(solver, Hybrid):
        arrays |= pack_solver(solver.densities, f"{name}.macro")
        arrays |= pack_solver(solver.vehicles, f"{name}.micro")
        own = solver.cuts, solver.vehicles.roster, solver.time
        return arrays | dict(_columns(own, f"{name}.own"))
    if isinstance(solver, PacketSolver):
        arrays |= dict(_columns(solver.packets, f"{name}.packets"))
    if isinstance(solver, Solver):
        return arrays | {
            f"{name}.time": np.array(solver.time),
            **dict(_columns(solver.state, name)),
        }
    pool, used = len(solver.fleet.labels), int(solver.fleet.clock.free[0])
    arrays[f"{name}.pool"] = np.array([pool, used])
    for key, array in _columns(solver.fleet, name):
        arrays[key] = array[..., :used] if array.shape[-1:] == (pool,) else array
    return arrays


def unpack_solver(solver: Solver | Scheduler | Hybrid, name: str, arrays: Arrays) -> None:
    """Put what `pack_solver` gave into a new solver of the same scenario."""
    if pack_solver(solver, name).keys() != {key for key in arrays if key.startswith(f"{name}.")}:
        raise MisfitError
    solver.seconds = float(arrays[f"{name}.seconds"])

    def saved(key: str, like: NDArray[Any]) -> NDArray[Any]:
        if (arrays[key].dtype, arrays[key].shape) != (like.dtype, like.shape):
            raise MisfitError
        return arrays[key]

    if isinstance(solver, Hybrid):
        vehicles = solver.vehicles
        vehicles.add_labels(max(len(arrays[f"{name}.micro.vehicles.leg"]) - vehicles.scheduled, 0))
        unpack_solver(solver.densities, f"{name}.macro", arrays)
        unpack_solver(vehicles, f"{name}.micro", arrays)
        own = solver.cuts, vehicles.roster, solver.time
        solver.cuts, vehicles.roster, solver.time = _rebuilt(own, f"{name}.own", saved)
        return
    if isinstance(solver, PacketSolver):
        solver.packets = _rebuilt(solver.packets, f"{name}.packets", saved)
    if isinstance(solver, Solver):
        solver.state = _rebuilt(solver.state, name, saved)
        solver.time = float(arrays[f"{name}.time"])
        return
    first_pool, (pool, used) = len(solver.fleet.labels), arrays[f"{name}.pool"]

    def saved_in_pool(key: str, like: NDArray[Any]) -> NDArray[Any]:
        """The pool of slots grows during a run, and only the part in use is saved."""
        if like.shape[-1:] != (first_pool,):
            return saved(key, like)
        array = np.zeros((*like.shape[:-1], pool), like.dtype)
        array[..., :used] = saved(key, array[..., :used])
        return array

    solver.fleet = _rebuilt(solver.fleet, name, saved_in_pool)


def pool_copies(scheduler: Scheduler) -> dict[int, NDArray[Any]]:
    """Copies of the arrays by slot, by the `id` of each. Slots never touched take no memory."""
    fleet, copies = scheduler.fleet, {}
    used = slice(int(fleet.clock.free[0]))
    for array in (fleet.labels, fleet.positions):
        copies[id(array)] = np.zeros(array.shape, array.dtype)
        copies[id(array)][..., used] = array[..., used]
    return copies


def pack_trajectories(trajectories: list[Traffic]) -> Arrays:
    """Each column, with all times end to end."""
    arrays = {"trajectories.ends": np.cumsum([len(t.vehicle) for t in trajectories], dtype=int)}
    for key in Traffic._fields if trajectories else ():
        arrays[f"trajectories.{key}"] = np.concatenate([getattr(t, key) for t in trajectories])
    return arrays


def unpack_trajectories(arrays: Arrays) -> list[Traffic]:
    """What `pack_trajectories` was given."""
    return [
        Traffic._make(arrays[f"trajectories.{key}"][start:end] for key in Traffic._fields)
        for start, end in pairwise([0, *arrays["trajectories.ends"]])
    ]


def pack_records(records: list[Record], name: str) -> Arrays:
    """Each field of the records, by time."""
    arrays = {f"{name}.{key}": np.array([getattr(r, key) for r in records]) for key in _SERIES}
    totals = zip(Totals._fields, zip(*(r.totals for r in records), strict=True), strict=True)
    arrays |= {f"{name}.totals.{key}": np.array(values) for key, values in totals}
    return arrays | {f"{name}.time": np.array([record.time for record in records])}


def unpack_records(first: Record, name: str, arrays: Arrays) -> list[Record]:
    """What `pack_records` was given. `first` is a new run's record of time 0."""
    for key, like in pack_records([first], name).items():
        if key not in arrays or arrays[key].shape[1:] != like.shape[1:]:
            raise MisfitError
    totals = zip(*(arrays[f"{name}.totals.{key}"].tolist() for key in Totals._fields), strict=True)
    return [
        Record(time, Totals(*row), **{key: arrays[f"{name}.{key}"][k] for key in _SERIES})
        for k, (time, row) in enumerate(zip(arrays[f"{name}.time"].tolist(), totals, strict=True))
    ]


def _columns(value: Any, name: str) -> Iterator[tuple[str, NDArray[Any]]]:
    """The plain arrays and numbers within named tuples and record arrays."""
    if isinstance(value, tuple):
        for key, part in zip(_keys(value), value, strict=True):
            yield from _columns(part, f"{name}.{key}")
    elif isinstance(value, np.ndarray) and value.dtype.names:
        for key in value.dtype.names:
            yield f"{name}.{key}", value[key]
    elif value is not None:
        yield name, np.asarray(value)


def _rebuilt(like: Any, name: str, read: Callable[[str, NDArray[Any]], NDArray[Any]]) -> Any:
    """A value of the same types as `like`, so that no kernel compiles again, from its columns."""
    if isinstance(like, tuple):
        pairs = zip(_keys(like), like, strict=True)
        parts = [_rebuilt(part, f"{name}.{key}", read) for key, part in pairs]
        return getattr(like, "_make", tuple)(parts)
    if not isinstance(like, np.ndarray):
        return None if like is None else type(like)(read(name, np.asarray(like)))
    if not like.dtype.names:
        return np.ascontiguousarray(read(name, like))
    columns = {key: read(f"{name}.{key}", like[key]) for key in like.dtype.names}
    table = np.zeros(columns[like.dtype.names[0]].shape[: like.ndim], like.dtype).view(type(like))
    for key, column in columns.items():
        table[key] = column
    return table


def _keys(value: tuple[Any, ...]) -> list[str]:
    return list(getattr(value, "_fields", map(str, range(len(value)))))
