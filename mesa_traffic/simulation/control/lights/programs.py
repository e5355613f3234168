"""A scenario's signals as the tables of their controllers. None of it depends on the traffic."""

import math
from bisect import bisect_right
from collections.abc import Sequence
from functools import cached_property
from itertools import accumulate
from typing import Any, Self

import numpy as np

from macro.compiled.arrays import Floats
from macro.compiled.tables import Table, table
from macro.roads.stages import groups, rights, stages
from macro.roads.street_rows import NONE
from macro.roads.traffic import Signal
from mesa_traffic.simulation.control.lights.rows import (
    ACTUATED,
    FIXED,
    MAX_PRESSURE,
    MOMENT,
    Controller,
    Program,
    ProgramPhase,
)

_CONTROLS = {"fixed": FIXED, "actuated": ACTUATED, "max-pressure": MAX_PRESSURE}
_TICK = 1.0  # seconds between two decisions, and so the shortest green that traffic may end


class Programs:
    """The controllers' plans. It never changes, so copies of a run share it."""

    def __init__(self, signals: Sequence[Signal]) -> None:
        found = groups(signals)
        self.source, self.names = signals, list(found)
        self.plans = list(found.values())  # by controller, program and node
        self.by_node = {s.node: k for k, plans in enumerate(self.plans) for s in plans[0]}
        self.signals = [plan for plans in self.plans for plan in plans]  # by program and node
        self.first_program = [0, *accumulate(map(len, self.plans))]
        self.first_phase = [0, *accumulate(len(plan[0].phases) for plan in self.signals)]
        self._ends = [list(accumulate(p.duration for p in plan[0].phases)) for plan in self.signals]

    def __deepcopy__(self, memo: Any) -> Self:
        return self

    def program_at(self, controller: int, time: float) -> int:
        """The program that is in force."""
        starts = [plan[0].start for plan in self.plans[controller]]
        return self.first_program[controller] + bisect_right(starts, time + MOMENT) - 1

    def planned(self, program: int, time: float) -> tuple[int, float]:
        """The phase that a program shows by its clock, and for how long it has."""
        ends = self._ends[program]
        into = (time + MOMENT - self.signals[program][0].offset) % ends[-1]
        number = min(bisect_right(ends, into), len(ends) - 1)
        seconds = into - MOMENT - (ends[number - 1] if number else 0.0)
        return self.first_phase[program] + number, max(round(seconds, 9), 0.0)

    def place(self, phase: int) -> tuple[int, int]:
        """A phase's program, and its number in that."""
        program = bisect_right(self.first_phase, phase) - 1
        return program, phase - self.first_phase[program]

    def controllers(self) -> Table[Controller]:
        """A new table, with none in charge."""
        made = table(Controller, len(self.plans))
        made.program, made.end_program = self.first_program[:-1], self.first_program[1:]
        made.wanted, made.until, made.due = NONE, math.nan, math.inf
        return made

    @cached_property
    def targets(self) -> list[int]:
        """By phase: itself if it is a green, or else the next green."""
        phases = self.phases
        numbers: list[int] = np.where(phases.green, range(len(phases)), phases.following).tolist()
        return numbers

    @cached_property
    def minimums(self) -> Floats:
        """By phase: the seconds after which `set_phase` ends a green. An intergreen has none."""
        return np.where(self.phases.green, self.phases.held, math.inf)

    @cached_property
    def programs(self) -> Table[Program]:
        """Controller by controller, in order of time."""
        made, leaders = table(Program, len(self.signals)), [plan[0] for plan in self.signals]
        for key in ("start", "offset", "gap"):
            made[key] = [getattr(signal, key) for signal in leaders]
        made.control = [_CONTROLS[signal.control] for signal in leaders]
        made.cycle = [ends[-1] for ends in self._ends]
        made.first_phase, made.end_phase = self.first_phase[:-1], self.first_phase[1:]
        return made

    @cached_property
    def phases(self) -> Table[ProgramPhase]:
        """Program by program."""
        made = table(ProgramPhase, self.first_phase[-1])
        for program, plan in enumerate(self.signals):
            first, end = self.first_phase[program : program + 2]
            made.program[first:end], made.end[first:end] = program, self._ends[program]
            _enter_phases(made[first:end], first, plan)
        for program, plans in zip(self.first_program, self.plans, strict=False):
            shown, first = rights(*plans), self.first_phase[program]
            numbers = {look: first + k for k, look in enumerate(shown)}
            made.look[first : first + len(shown)] = [numbers[look] for look in shown]
        return made


def _enter_phases(rows: Table[ProgramPhase], first: int, plan: Sequence[Signal]) -> None:
    phases, greens = plan[0].phases, stages(*plan)
    rows.duration = durations = np.array([phase.duration for phase in phases])
    rows.held = np.minimum([math.inf if p.min is None else p.min for p in phases], durations)
    rows.next = first + (np.arange(len(phases)) + 1) % len(phases)
    for k, stage in enumerate(greens):
        row, onward = rows[stage.phase], greens[k:] + greens[:k]
        row.green, row.held = True, min(stage.min, row.duration)
        row.least, row.most = max(stage.min, min(_TICK, stage.max)), stage.max
        row.clearing = durations[list(stage.intergreen)].sum()
        row.amber = next((first + s.intergreen[0] for s in onward if s.intergreen), NONE)
        rows.following[[stage.phase, *stage.intergreen]] = first + onward[1 % len(greens)].phase
