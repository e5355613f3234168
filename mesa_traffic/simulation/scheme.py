"""Which scheme solves the densities: the paper's literal one, or the cheaper one with packets."""

from collections.abc import Sequence
from typing import NamedTuple

from macro.compiled.threads import Threads
from macro.density.solver import Solver
from macro.measure.record import Record
from macro.measure.standstill import Watch
from macro.packets.solver import PacketSolver, obstacle
from mesa_traffic.scenario.schema import Scenario
from mesa_traffic.simulation.control.loop import ACTUATORS, Controls
from mesa_traffic.simulation.plan import Plan

# Packets are the default where the literal scheme would carry more populations than this, counted
# cell by cell. Below it they save too few seconds to be worth their error and their compiling.
MANY_POPULATIONS = 250_000


class Repeated(NamedTuple):
    """The densities of a run so far, by the literal scheme."""

    solver: Solver
    controls: Controls
    records: list[Record]
    watch: Watch


def density_solver(plan: Plan, threads: Threads) -> Solver:
    """The solver of the scheme that the scenario asks for, or that suits it."""
    scheme = plan.scenario.macro.scheme
    if scheme is None:
        links = plan.layout.links[: plan.layout.road_count]
        further = (links.end_leg - links.first_leg - 1).clip(0)
        scheme = "packets" if plan.grid.counts @ further > MANY_POPULATIONS else "literal"
    packets = scheme == "packets" and not needs_literal(plan, plan.scenario)
    return _made(PacketSolver if packets else Solver, plan, threads)


def needs_literal(plan: Plan, scenario: Scenario) -> str | None:
    """What packets cannot serve, if anything. `scenario` has the actions so far."""
    if scenario.scale == "hybrid":
        return "a hybrid run"
    if scenario.actions or any(kind.works_unasked(plan) for kind in ACTUATORS):
        return "actions, detectors or controllers"
    return obstacle(plan.layout)


def scheme_notes(plan: Plan, scenario: Scenario) -> list[str]:
    """A warning if packets were asked for in vain."""
    asked = scenario.macro.scheme == "packets" and scenario.scale != "micro"
    if asked and (cause := needs_literal(plan, scenario)):
        return [f"Packets cannot serve {cause}, so the densities used the literal scheme."]
    return []


def repeated(plan: Plan, threads: Threads, records: Sequence[Record], time: float) -> Repeated:
    """Solve the densities again up to `time`, as a scenario with an action would have had them."""
    solver, watch, again = _made(Solver, plan, threads), Watch(plan.layout, 1.0), []
    for record in records:
        solver.advance(record.time)
        again.append(solver.record())
        watch.observe(again[-1], solver.wanted_turns)
    solver.advance(time)
    return Repeated(solver, Controls(plan, solver), again, watch)


def _made(kind: type[Solver], plan: Plan, threads: Threads) -> Solver:
    return kind(plan.layout, cell_length=plan.grid.cell_length, dt=plan.macro_dt, threads=threads)
