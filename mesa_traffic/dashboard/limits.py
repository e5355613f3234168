"""How large a run one tab may hold, and the frames and values of ℓ that follow from that."""

import math
from collections.abc import Iterator

from macro.errors import InputError
from mesa_traffic.scenario.parts import Road
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.plan import Plan

MAX_AGENTS, MAX_CELLS = 5_000_000, 1_000_000
FRAMES = 750  # in a run, at most, unless signals need more
FRAMES_IN_CYCLE = 15
RECORDED = 12_000_000  # as `Plan.most_intervals` counts them: about 250 MB
_PLATOONS = (0.02, 0.05, 0.1, 0.2, 0.5, 1, 2, 3, 5, 10, 20, 30, 50)


def check_size(scenario: Scenario) -> None:
    """Refuse more agents or cells than one of several tabs should hold."""
    if (agents := _agents(scenario, vehicle_length(scenario))) > MAX_AGENTS:
        raise InputError(
            f"ℓ = {vehicle_length(scenario):g} m makes {agents:.3g} agents, and the dashboard "
            f"takes at most {MAX_AGENTS:,}. Raise ℓ, lower the demand, or use `mesa-traffic run`."
        )
    metres = float(scenario.network.links.length.sum())
    if (cell := scenario.macro.cell_length) and metres / cell > MAX_CELLS:
        raise InputError(
            f"Cells of {cell:g} m number {metres / cell:.3g}, and the dashboard takes at most "
            f"{MAX_CELLS:,}. Use longer cells, or `mesa-traffic run`."
        )


def check_memory(plan: Plan) -> None:
    """Refuse frames so short that their records would take more than about a gigabyte."""
    if plan.record_every < (least := _affordable_interval(plan) / 4):
        raise InputError(
            f"frames of {plan.record_every:g} s keep too much for memory. "
            f"Use at least {least * 1.05:.2g} s, or longer cells."
        )


def vehicle_length(scenario: Scenario) -> float:
    """ℓ."""
    return scenario.micro.vehicle_length or scenario.jam_spacing


def vehicles(scenario: Scenario) -> float:
    """The real vehicles of the whole run."""
    mass = sum(mean_density(road) * road.length * road.lanes for road in scenario.roads)
    trips = sum(flow.volume for flow in scenario.demand) * scenario.demand_factor
    return mass / scenario.jam_spacing + trips


def mean_density(road: Road) -> float:
    """A road's initial density, averaged over its length."""
    if isinstance(road.density, tuple):
        return sum((end - start) * rho / road.length for start, end, rho in road.density)
    return road.density


def length_ladder(scenario: Scenario) -> list[float]:
    """The values of ℓ on the slider: those that give a sensible number of agents."""
    total = vehicles(scenario)
    platoons = [p for p in _PLATOONS if total / p <= MAX_AGENTS / 10 or p >= 50]
    round_ones = (float(f"{platoon * scenario.jam_spacing:.6g}") for platoon in platoons)
    return sorted({*round_ones, vehicle_length(scenario)})


def _agents(scenario: Scenario, length: float) -> float:
    return vehicles(scenario) * scenario.jam_spacing / length


def _affordable_interval(plan: Plan) -> float:
    # Even the smallest record has its Python objects, and its row in Mesa's collector.
    return plan.horizon * (len(plan.grid) + 8 * len(plan.network.roads) + 300) / RECORDED


def frame_interval(plan: Plan) -> float:
    """A round time between frames: short enough to watch, and long enough for memory."""
    scenario, horizon = plan.scenario, plan.horizon
    cycles = [sum(phase.duration for phase in signal.phases) for signal in scenario.signals]
    # A frame as long as a signal's cycle would show a light that never changes.
    for_signals = max(min(cycles, default=math.inf) / FRAMES_IN_CYCLE, horizon / (5 * FRAMES))
    wanted = max(min(horizon / FRAMES, for_signals), _affordable_interval(plan))
    # A frame that holds whole steps leaves the steps that the user chose uncut.
    step = max(scenario.micro.dt or 0, scenario.macro.dt or 0)
    interval = next(t for t in _round_times(wanted) if t >= wanted * (1 - 1e-9))
    return float(f"{math.ceil(interval / step - 1e-9) * step:.12g}") if step else interval


def _round_times(near: float) -> Iterator[float]:
    if 1 <= near <= 600:
        yield from (1.0, 2.0, 3.0, 4.0, 5.0, 10.0, 15.0, 20.0, 30.0, 60.0, 120.0, 300.0, 600.0)
    yield from (float(f"{k}e{math.floor(math.log10(near))}") for k in (1, 2, 5, 10))
