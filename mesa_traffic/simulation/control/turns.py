"""Turn shares that change in time. Traffic chooses its exit as it enters a road."""

from collections.abc import Callable, Mapping
from copy import copy
from typing import Any

import numpy as np

from macro.compiled.arrays import Ints
from macro.compiled.tables import joined
from macro.density.solver import Solver
from macro.density.street_state import street_tables
from macro.errors import InputError
from macro.roads.rows import EXIT
from mesa_traffic.micro.dealing import Dealer
from mesa_traffic.micro.draws import noted
from mesa_traffic.scenario.actions import Action
from mesa_traffic.simulation.control.actuator import Actuator, AnySolver
from mesa_traffic.simulation.control.halves import halves, note_change, plain
from mesa_traffic.simulation.plan import Plan

_IDLE = 10  # pauses between two deals while the roads are empty


class TurnControl(Actuator):
    """Rewrites the shares in a road's fans of legs, and deals turns evenly on request."""

    changes = ("turns",)

    def __init__(self, plan: Plan, solver: AnySolver, find: Callable[[Any], Any]) -> None:
        super().__init__(plan, solver, find)
        self._turns: dict[int, Mapping[str, float]] = {}  # by road, where they have changed
        self._noted_at = -1.0
        self._dealer = None
        if self.works_unasked(plan) and (vehicles := halves(solver).vehicles):
            self._dealer = Dealer(vehicles)
            self.next_time = self._dealer.pause

    @classmethod
    def works_unasked(cls, plan: Plan) -> bool:
        """Whether the vehicles' turns are dealt evenly."""
        return plan.scenario.micro.turning == "even" and plan.has_vehicles

    def check(self, action: Action) -> None:
        """The shares must sum to 1, and lead only where the road may."""
        network, turns = self.plan.network, action.turns or {}
        if abs((total := sum(turns.values())) - 1) > 1e-6:
            raise InputError(f"the turn shares must sum to 1, but sum to {total:.8g}")
        exits = network.shares(network.index[action.road or ""])
        for name, share in turns.items():
            if share and network.index[name] not in exits:
                raise InputError(
                    f"{name!r} has a share, but traffic may not turn there from {action.road!r}. "
                    "Remove the share, or the ban."
                )

    def apply(self, action: Action) -> None:
        """Those already on the road keep the exit that they chose."""
        road, vehicles = self.plan.network.index[action.road or ""], halves(self.solver).vehicles
        self._turns[road] = action.turns or {}
        if vehicles and self._noted_at != action.time:
            if self._dealer:
                self._dealer.deal()
            vehicles.draws = noted(vehicles.draws, vehicles.fleet, vehicles.roster.first_leg)
            self._noted_at = action.time
        self._write([road])

    def decide(self, time: float) -> None:
        """Deal the turns of the vehicles that have entered a road."""
        if self._dealer and (vehicles := halves(self.solver).vehicles):
            self._dealer.deal()
            note_change(vehicles)
            clock = plain(vehicles.fleet.clock)[0]
            empty = clock["due"] == clock["arrived"] and not halves(self.solver).densities
            self.next_time = time + self._dealer.pause * (_IDLE if empty else 1)

    def rewire(self) -> None:
        """Give the present shares to legs that are new."""
        if self._dealer:
            self._dealer.rewire()
        self._write(list(self._turns))

    def _write(self, roads: list[int]) -> None:
        densities, vehicles = halves(self.solver)
        if vehicles:
            vehicles.fleet = vehicles.fleet._replace(legs=self._shared(vehicles.fleet.legs, roads))
            note_change(vehicles)
        if not densities:
            return
        state, legs = densities.state, self._shared(densities.layout.legs, roads)
        changed = np.flatnonzero(np.isin(plain(legs)["link"], roads))
        own = joined(state.legs)
        if state.streets is None:
            plain(own)["share"][changed] = plain(legs)["share"][changed]
        else:
            for shares, originals in (
                (own.share, state.streets.originals),
                (state.streets.pipes.share, _piped_legs(densities)),
            ):
                chosen = np.isin(originals, changed)
                shares[chosen] = legs.share[originals[chosen]]
        densities.state = state._replace(legs=own)

    def _shared(self, table: Any, roads: list[int]) -> Any:
        """A copy of the legs, which may be the plan's own, with these roads' present shares.

        A class divides among the exits that are open to it, evenly if none has a share.
        """
        table, names = joined(table), self.plan.network.roads
        legs = plain(table)
        for road in roads:
            fans = np.flatnonzero(
                (legs["link"] == road) & (legs["drawn"] > 0) & (legs["next"] != EXIT)
            )
            exits, kinds = legs["link"][legs["next"][fans]], legs["kind"][fans]
            shares = np.array([self._turns[road].get(names[k].id, 0.0) for k in exits])
            shares[np.bincount(kinds, shares)[kinds] == 0] = 1.0
            legs["share"][fans] = shares / np.bincount(kinds, shares)[kinds]
        return table


def _piped_legs(solver: Solver) -> Ints:
    """By pipe of the street nodes: the leg whose share it carries, or a negative number."""
    state, layout = solver.state, copy(solver.layout)
    if state.streets is None or layout.wiring.streets is None:
        return np.zeros(0, np.int64)
    # With the legs' numbers as shares, the pipes show where each share goes. The others have 1.
    layout.legs = joined(layout.legs)
    layout.legs.share = np.arange(len(layout.legs)) + 2.0
    originals = state.streets.originals.astype(np.int64)
    tables = street_tables(
        layout, layout.wiring.streets, state.links, state.bundles, originals, solver.dt
    )
    return np.asarray(tables.pipes.share - 2, np.int64)
