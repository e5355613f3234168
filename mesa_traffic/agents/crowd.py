"""Keeps a model's agents in step with the fleet and, under the agents engine, lets them drive."""

from collections.abc import Callable
from contextlib import suppress
from typing import Any

import mesa

from macro.compiled.jit import compile_for
from mesa_traffic.agents.vehicle import BEHAVIOUR, Vehicle, changes_behaviour
from mesa_traffic.agents.view import View
from mesa_traffic.micro import stepping
from mesa_traffic.micro.scheduler import NO_ROAD


class Crowd:
    """An agent for each vehicle in the fleet's pool, from when the first is asked for."""

    def __init__(self, model: Any, view: View, make: Callable[[Any], Vehicle]) -> None:
        self.view, self.drive = view, view.engine == "agents"
        self.members: dict[int, Vehicle] = {}
        self._model, self._make = model, make
        self._on_road: set[int] = set()
        self._watched = False
        if self.drive:  # Now, outside any timing.
            compile_for(stepping.begin_step, view.scheduler.fleet, 0.0)
            compile_for(stepping.finish_step, view.scheduler.fleet)

    @property
    def customised(self) -> bool:
        """Whether the class, or an attribute of one agent, might change how they drive."""
        altered = (not BEHAVIOUR.isdisjoint(vars(agent)) for agent in self.members.values())
        return changes_behaviour(self._make) or any(altered)

    def step(self, until: float) -> None:
        """One Euler step: every agent chooses its speed, and then all move."""
        view, fleet = self.view, self.view.scheduler.fleet
        step = view.begin_step(until)
        now, self._watched = view.snapshot, True
        self._update()
        agents = [self.members[label] for label in now.labels]
        for agent in agents:
            agent.step()
        for agent in agents:
            agent.advance()
        moved: list[float] = []
        for label, (link, ahead) in now.places.items():
            position = now.moves.get(label, now.queues[link][ahead])
            moved.append(min(position, moved[-1]) if ahead else position)  # Nobody overtakes.
        step.new[now.slots] = moved
        stepping.finish_step(fleet)
        view.forget()

    def catch_up(self) -> None:
        """Take note that the fleet has moved."""
        self.view.forget()
        if self._watched:
            self._update()

    def watch(self) -> None:
        """Create the agents, and keep them up to date from now on."""
        if not self._watched:
            self._watched = True
            self._update()

    def _update(self) -> None:
        """Give each vehicle in the pool an agent, and register those on a road with Mesa."""
        view, model = self.view, self._model
        places, link_places = view.snapshot.places, view.link_places
        for label in sorted(self.members.keys() - places.keys()):
            self._on_road.discard(label)
            with suppress(KeyError):
                self.members.pop(label).remove()
        for label in sorted(places.keys() - self._on_road):
            on_road = link_places[places[label][0]][0] != NO_ROAD
            if label not in self.members:
                view.new_label = label
                self.members[label] = self._make(model)
                if not on_road:
                    model.deregister_agent(self.members[label])
            elif on_road:
                model.register_agent(self.members[label])
                self.members[label].unique_id = label
            if on_road:
                self._on_road.add(label)
        # Mesa 3.3 would keep the model alive for ever through its counter of agent ids.
        getattr(mesa.Agent, "_ids", {}).pop(model, None)
