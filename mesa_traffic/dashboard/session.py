"""One tab's scenarios and its run, as the browser and the controls use them.

The browser asks for each frame, so a slow model or screen builds no backlog, Pause needs no
answer from here, and a tab that is closed or hidden costs no time.
"""

import math
import threading
from collections.abc import Callable, Mapping
from dataclasses import replace
from functools import partial
from typing import Any

from macro.errors import InputError
from mesa_traffic.dashboard import downloads, edits, shelf, wording
from mesa_traffic.dashboard.curves import Curve, family_of, with_curve
from mesa_traffic.dashboard.diagnosis import diagnose
from mesa_traffic.dashboard.frames import Run
from mesa_traffic.dashboard.message import Message
from mesa_traffic.dashboard.player import Player
from mesa_traffic.dashboard.setups import Builder
from mesa_traffic.dashboard.shelf import Setup, Shelf
from mesa_traffic.dashboard.sources import Source, named
from mesa_traffic.dashboard.state import State, facts
from mesa_traffic.dashboard.worker import Job, Worker


class Session:
    """Takes requests from any thread, and answers through `send` and `on_state`.

    With a `first` source it waits for the browser's greeting, and opens that source unless the
    tab has been here before. Its work is then kept for a reload.
    """

    def __init__(self, send: Callable[[Message], None], first: Source | None = None) -> None:
        self.state = State()
        self.on_state: Callable[[State], None] = lambda state: None
        self._outlet, self._first, self._lasting = send, first, False
        self._lock = threading.Lock()
        self._shelf = Shelf()
        self._player: Player | None = None
        self._review = False  # the notes are due, which take too long for every frame
        self._worker = Worker(self._send, self._spare, self._failed)
        self._builder = Builder(self._worker)

    def open(self, find: Callable[[], Source]) -> None:
        """Put a new source on the shelf and on the stage, if it can be read and run."""
        self._worker.put(lambda: self._open(find()))

    def choose(self, label: str) -> None:
        """Go to a scenario on the shelf, as it was left, or to a built-in one."""
        self._worker.put(partial(self._choose, label))

    def change(self, changes: Mapping[str, Any]) -> None:
        """Run again with other settings, up to the present instant. None restores one."""
        self._publish(lambda state: {"pending": edits.merged(state.pending, changes)})
        self._worker.put(self._apply)

    def request(self, content: Mapping[str, Any]) -> None:
        """Take a message from the browser."""
        if content.get("type") == "stop":
            self._worker.stop()
        self._worker.put(partial(self._answer, content))

    def download(self, kind: str, agreed: bool = False) -> None:
        """Send the browser the "scenario" or the "results". A large file must be `agreed` to."""
        self._worker.put(partial(self._download, kind, agreed))

    def report(self, error: str) -> None:
        """Show an error, or clear it, in place of any question."""
        self._publish(lambda _: {"error": wording.without_flags(error), "question": ""})

    def close(self) -> None:
        """End the thread, and let go of the model."""
        self.on_state = lambda state: None
        self._outlet = lambda message: None
        self._worker.stop()
        self._worker.put(partial(setattr, self, "_player", None))
        self._worker.put(None)

    @property
    def _setup(self) -> Setup:
        return self._shelf.setups[self._shelf.present]

    def _send(self, message: Message) -> None:
        self._outlet(message)

    def _failed(self, error: str, unforeseen: bool) -> None:
        if unforeseen and self._player:
            self._player.target, self._player.stale = 0.0, False
        self.report(error)

    def _spare(self) -> Job | None:
        player = self._player
        return (
            partial(self._proceed, player) if player and (player.stale or player.behind) else None
        )

    def _proceed(self, player: Player) -> None:
        try:
            player.proceed()
        except InputError:
            player.target, player.stale = 0.0, False  # or it would fail again at once
            raise
        self._shelf.time, self._shelf.road = player.goal, player.road
        if player.road != self.state.road:
            self._publish(lambda _: {"road": player.road})
        if not player.behind and (self._review or not player.run.simulation.running):
            self._review, (why, limit) = False, diagnose(player.run.simulation)
            if (why, limit) != (self.state.disagreement, self.state.limit):
                self._publish(lambda _: {"disagreement": why, "limit": limit})

    def _answer(self, content: Mapping[str, Any]) -> None:
        if (player := self._player) is None:
            if content.get("type") == "hello" and self._first:
                self._greet(self._first, content.get("tab"))
            return
        run, roads = player.run, range(len(player.run.plan.network.roads))
        player.touch()
        self._review |= content.get("type") != "advance"
        match content:
            case {"type": "hello"}:
                self._send(run.scene.message)
                player.show(run, self._setup.curves)
            case {"type": "advance", "frames": int(frames), "ticket": ticket}:
                player.target, player.ticket = player.goal + frames * run.plan.record_every, ticket
            case {"type": "pause" | "stop"}:
                player.target = 0.0
            case {"type": "seek", "time": int(time) | float(time)} if math.isfinite(time):
                if time < run.simulation.time:
                    with self._worker.busy("Starting again"):
                        again = Run(run.simulation.scenario, run.scene, self._setup.measured)
                    self._start(self._setup, again)
                player.target, player.ticket = time, content.get("ticket", player.ticket)
            case {"type": "pick", "road": int(road)} if road in roads:
                player.pick(road)
            case {"type": "switch", "road": int(road)} if road in roads and run.hybrid:
                player.pick(road)
                self._apply({"micro_roads": edits.switched(run.plan, road)})
            case {"type": "close", "road": int(road)} if road in roads:
                self._close_road(run, road)
            case {"type": "colour", "by": str(by)}:
                with self._worker.busy("Colouring the vehicles"):
                    player.colour_by = by
                    player.proceed()
            case {"type": "jam"}:
                player.find_jam(bool(content.get("next")))

    def _greet(self, first: Source, key: Any) -> None:
        if key and (found := shelf.recall(str(key))):
            self._shelf, self._lasting = found, True
            self._enter(self._setup, found.time, found.road)
            return
        self._open(first)
        self._lasting = True  # From now on there may be something to lose.
        if key:
            self._send(Message({"type": "tab", "key": ""}, {}))
            self.report("The server no longer has this tab's uploads and settings.")

    def _open(self, source: Source, label: str = "") -> None:
        self._enter(self._builder.opened(source, self._shelf, label))

    def _choose(self, label: str) -> None:
        if label in self._shelf.setups:
            self._enter(self._shelf.setups[label])
        else:
            self._open(named(label), label)

    def _enter(self, setup: Setup, time: float | None = None, road: int | None = None) -> None:
        """Change to another scenario, and leave the present one on the shelf."""
        run = self._builder.run(setup)
        if self._player:
            self._shelf.setups[self._shelf.present] = replace(self._setup, curves=self._curves())
        self._player = None
        self._publish(lambda _: {"pending": {}})
        player = Player(run, self._send, road)
        self._send(setup.scene.message)
        self._show(player, setup, run)
        self._player, player.target = player, run.opening if time is None else time

    def _apply(self, more: Mapping[str, Any] | None = None) -> None:
        taken = self.state.pending
        if not (changes := edits.merged(taken, more or {})):
            return  # An earlier job took these changes with its own.
        try:
            if player := self._player:
                setup = self._builder.changed(self._setup, changes)
                if setup.scene is self._setup.scene:
                    run, goal = self._builder.run(setup), player.goal
                    self._start(setup, run)
                    player.target = goal
                else:
                    self._enter(setup)
        except InputError as error:
            raise InputError(wording.without_keys(str(error))) from None
        finally:
            done = taken.items()
            self._publish(
                lambda state: {"pending": dict(i for i in state.pending.items() if i not in done)}
            )

    def _close_road(self, run: Run, road: int) -> None:
        """Close or reopen it from now on. Unless more must change, the run simply goes on."""
        action, changes = edits.closing(run.simulation, self._setup, road)
        if action is None:
            self._apply(changes)
            return
        run.simulation.set_capacity(*action)
        setup = self._builder.changed(self._setup, {"actions": run.simulation.scenario.actions})
        self._start(setup, run)

    def _curves(self) -> tuple[Curve, ...]:
        """Those of the present scenario, with the present run's unless it was cut short."""
        player, kept = self._player, self._setup.curves
        return with_curve(kept, player.run.curve.copy()) if player and player.arrived else kept

    def _start(self, setup: Setup, run: Run) -> None:
        if self._player:
            self._show(self._player, replace(setup, curves=self._curves()), run)

    def _show(self, player: Player, setup: Setup, run: Run) -> None:
        self._shelf.setups[setup.label], self._shelf.present = setup, setup.label
        self._review, run.curve.family = True, family_of(setup.changes)
        shown = facts(setup, run) | {"labels": tuple(self._shelf.setups), "road": player.road}
        self._publish(lambda _: shown)
        if self._lasting:
            shelf.remember(self._shelf)
            self._send(Message({"type": "tab", "key": self._shelf.key}, {}))
        player.show(run, setup.curves)

    def _download(self, kind: str, agreed: bool) -> None:
        if not self._player:
            return
        simulation = self._player.run.simulation
        question = downloads.warning(simulation) if kind == "results" and not agreed else ""
        if question or agreed:
            self._publish(lambda _: {"question": question, "error": ""})
        if not question:
            downloads.send(simulation, kind, self._worker, self._send)

    def _publish(self, changes: Callable[[State], Mapping[str, Any]]) -> None:
        with self._lock:
            self.state = replace(self.state, **changes(self.state))
        self.on_state(self.state)
