"""Which controls a scenario gets, and the changes that they make."""

from collections.abc import Callable
from functools import partial
from typing import Any

import solara

from macro.roads.classes import CAR
from macro.roads.rules import RULES, rule_name
from mesa_traffic.dashboard import closures, limits, settings
from mesa_traffic.dashboard.fields import Setting, Slider, boxed, choice, heading, hint
from mesa_traffic.dashboard.session import Session
from mesa_traffic.dashboard.shelf import Setup
from mesa_traffic.dashboard.state import State
from mesa_traffic.dashboard.typed import Quantity
from mesa_traffic.dashboard.wording import UNIT_NAMES, advised_units
from mesa_traffic.scenario.schema import Scenario

SMALL_NETWORK = 12  # roads; on a larger network only the picked road has controls
_DEMAND_FACTORS = (0.05, 0.1, 0.2, 0.25, 0.35, 0.5, 0.6, 0.75, 0.9, 1, 1.1, 1.25, 1.5, 2, 3)
_SHARES = [k / 20 for k in range(21)]
_RELAXATIONS = (1, 2, 3, 5, 10, 20, 30, 60, 120)
_SCALES = {"both": "side by side", "hybrid": "hybrid, on one map"}
_CONTROLS = ("fixed", "actuated", "max-pressure")
_AS_GIVEN = "as read"
_UNITS = {
    "length_unit": ("m", "km", "ft", "mile"),
    "time_unit": ("s", "min", "h"),
    "speed_unit": ("m/s", "km/h", "mph"),
}


class Form:
    """Its methods add controls to the component that is being rendered."""

    def __init__(self, session: Session, state: State, setup: Setup, scenario: Scenario) -> None:
        self._session, self._state, self._setup = session, state, setup
        self._now, self._opened = scenario, setup.opened
        opened = setup.opened
        # Each with whether the scenario uses it as it was opened.
        self._optional: list[tuple[Callable[[], None], bool]] = [
            (self._scales, opened.micro_roads is not None),
            (self._classes, bool(opened.classes)),
            (self._hesitation, bool(opened.drivers.hesitation)),
            (self._duration, False),
        ]
        self._starts_full = not opened.demand or any(road.density for road in opened.roads)
        self._small = len(opened.roads) <= SMALL_NETWORK
        self._numbers = range(len(opened.roads)) if self._small else [state.road]

    def usual(self) -> None:
        """Those that are always in sight."""
        if self._now.description:
            hint(self._now.description)
        self._length()
        self._demand()
        for add in (add for add, used in self._optional if used):
            add()
        with solara.Div(classes=["mt-fields"]).key("fields"):
            self._units()
            self._routes()
            self._signals()
            self._meters()
            self._resolution()
        self._closures()

    def more(self) -> None:
        """Those of features that the scenario does not use."""
        for add in (add for add, used in self._optional if not used):
            add()
        if not self._starts_full:
            self._densities()

    def roads(self) -> None:
        """Those of single roads, which may be many and so come last."""
        if self._starts_full:
            self._densities()
        self._turns()

    def undoing(self) -> dict[str, Any]:
        """The changes that restore the scenario as it was opened."""
        first, made = self._setup.first, self._setup.changes
        return {key: first.get(key) for key in {**first, **made} if first.get(key) != made.get(key)}

    def _setting(self, key: str, read: Callable[[Scenario], Any]) -> Setting:
        """One whose value can be read from a scenario."""
        return self._with(key, read(self._opened), read(self._now))

    def _with(self, key: str, usual: Any, now: Any = None) -> Setting:
        """Setting it to the `usual` value takes the change back."""
        pending, session = self._state.pending, self._session
        now = self._setup.changes.get(key, usual) if now is None else now
        value = now if key not in pending else usual if pending[key] is None else pending[key]
        return Setting(
            value, lambda new: session.change({key: None if new == usual else new}), session.report
        )

    def _slider(self, quantity: Quantity, stops: Any, setting: Setting) -> None:
        Slider(quantity, stops, setting).key(f"slider {quantity.name}")

    def _length(self) -> None:
        quantity = Quantity("Vehicle length ℓ", "m", positive=True)
        setting = self._setting("vehicle_length", limits.vehicle_length)
        self._slider(quantity, limits.length_ladder(self._opened), setting)
        platoon = limits.vehicle_length(self._now) / self._now.jam_spacing
        with solara.Div().key("meaning"):
            hint(_meaning(platoon))
            if self._state.limit:
                hint(self._state.limit, "mt-limit")

    def _demand(self) -> None:
        opened, network = self._opened, self._opened.network
        if opened.demand:
            setting = self._setting("demand_factor", lambda scenario: scenario.demand_factor)
            self._slider(Quantity("Demand", "×"), [*_DEMAND_FACTORS, opened.demand_factor], setting)
        elif entries := settings.entries(opened):
            most = max(network.links.capacity[network.index[road.id]] for road in entries)
            flows = [float(f"{k / 10 * 3600 * most / opened.jam_spacing:.3g}") for k in range(11)]
            self._slider(Quantity("Demand at each entry", "veh/h"), flows, self._with("inflow", 0))

    def _scales(self) -> None:
        session, now = self._session, self._now
        scale = self._setting("scale", lambda scenario: scenario.scale)

        def change(words: str) -> None:
            wanted = next(name for name in _SCALES if _SCALES[name] == words)
            changes: dict[str, Any] = {"scale": None if wanted == self._opened.scale else wanted}
            if wanted == "hybrid" and now.micro_roads is None:
                changes["micro_roads"] = (now.roads[self._state.road].id,)
            if wanted == "hybrid" and now.rerouting.share:  # which a hybrid run cannot do
                changes["routes"] = settings.FIXED
            session.change(changes)

        choice(
            "Scales", list(_SCALES.values()), Setting(_SCALES[scale.value], change, scale.refuse)
        )

    def _classes(self) -> None:
        opened = self._opened
        unnamed = any(flow.kind is None for flow in self._now.demand)
        if not (unnamed or any(road.density and road.kind is None for road in self._now.roads)):
            return  # Shares divide only the traffic that names no class.
        if not opened.classes:
            self._slider(Quantity("Share of lorries", most=1), _SHARES, self._with("lorries", 0))
        for entry in [entry for entry in opened.classes if entry.id != CAR][:SMALL_NETWORK]:
            setting = self._with(f"classes.{entry.id}.share", entry.share)
            self._slider(Quantity(f"Share of {entry.id}", most=1), [*_SHARES, entry.share], setting)

    def _hesitation(self) -> None:
        drivers = self._opened.drivers
        setting = self._with("drivers.hesitation", drivers.hesitation)
        self._slider(Quantity("Hesitation", most=10), [*_SHARES, drivers.hesitation], setting)
        if self._now.drivers.hesitation:
            quantity = Quantity("Time to grow cautious", "s", positive=True)
            setting = self._with("drivers.relaxation", drivers.relaxation)
            self._slider(quantity, [*_RELAXATIONS, drivers.relaxation], setting)

    def _duration(self) -> None:
        now = self._now.duration or float(f"{self._state.horizon:.3g}")
        setting = self._with("duration", self._opened.duration, now)
        with solara.Div(classes=["mt-duration"]).key("duration"):
            boxed(Quantity("Duration", "s", positive=True), setting._replace(value=now))

    def _units(self) -> None:
        """Only those that a note puts in doubt."""
        doubted = advised_units(self._state.warnings)
        for key in (key for key in _UNITS if key in doubted or key in self._setup.changes):
            choice(UNIT_NAMES[key], [_AS_GIVEN, *_UNITS[key]], self._with(key, _AS_GIVEN))

    def _routes(self) -> None:
        if self._state.divertible or "routes" in self._setup.changes:
            hybrid = self._now.scale == "hybrid"
            ways = [way for way in settings.ROUTES if not (hybrid and way == settings.REROUTING)]
            choice("Routes", ways, self._with("routes", settings.routes(self._opened, {})))

    def _signals(self) -> None:
        if controls := {signal.control for signal in self._opened.signals}:
            usual = _AS_GIVEN if len(controls) > 1 else controls.pop()
            choice("Signal control", [*_CONTROLS, usual], self._with("signals.*.control", usual))

    def _meters(self) -> None:
        if self._opened.meters:
            choice("Ramp meters", ["on", "off"], self._with("metering", "on"))

    def _resolution(self) -> None:
        rule = self._setting("junction", lambda scenario: rule_name(scenario.junction))
        choice("Junction rule", list(RULES), rule)
        seed = Quantity("Seed", most=2**63 - 1, whole=True)
        boxed(seed, self._setting("seed", lambda scenario: scenario.seed))
        cell = self._with("cell_length", self._opened.macro.cell_length, self._state.cell_length)
        boxed(
            Quantity("Cell", "m", positive=True),
            cell._replace(value=cell.value or self._state.cell_length),
        )
        frame = self._setting("record_every", lambda scenario: scenario.record_every)
        boxed(Quantity("Frame", "s", positive=True), frame)

    def _closures(self) -> None:
        """Those made on the page, each with a button that takes it back."""
        actions, usual = self._now.actions, self._opened.actions
        own = set(actions) - set(usual) if "actions" in self._setup.changes else ()
        with solara.Div().key("closures"):
            for action in (action for action in actions if action in own):
                rest = tuple(other for other in actions if other is not action)
                text = closures.described(action)
                with solara.Div(classes=["mt-closure"]):
                    solara.Text(text)
                    solara.Button(
                        "Remove",
                        on_click=partial(self._with("actions", usual).change, rest),
                        text=True,
                        attributes={"aria-label": f"Remove: {text}"},
                    )

    def _densities(self) -> None:
        roads = [self._opened.roads[number] for number in self._numbers]
        with solara.Div().key("densities"):
            heading("Initial density" + ("" if self._small else " of the picked road"))
            for road in (road for road in roads if not road.connector):
                label = f"Road {road.id}" + (" (mean)" if isinstance(road.density, tuple) else "")
                mean = float(f"{limits.mean_density(road):.12g}")
                stops = [*(share for share in _SHARES if abs(share - mean) > 0.01), mean]
                self._slider(Quantity(label, most=1), stops, self._with(f"mean.{road.id}", mean))

    def _turns(self) -> None:
        roads, network = self._now.roads, self._now.network
        forks = [k for k in self._numbers if k in self._state.turning and network.exits[k][1:]]
        with solara.Div().key("turns"):
            if forks:
                heading("Turn shares")
            for number in forks:
                name, now = roads[number].id, network.shares(number)
                exits = {roads[k].id: now.get(k, 0.0) for k in network.exits[number]}
                for after, share in exits.items():
                    key = f"roads.{name}.turns.{after}"
                    change = partial(self._turn, {f"roads.{name}.turns": exits}, key)
                    setting = self._with(key, share, share)._replace(change=change)
                    self._slider(Quantity(f"{name} → {after}", most=1), _SHARES, setting)

    def _turn(self, shares: dict[str, Any], key: str, value: float) -> None:
        self._session.change({**shares, key: value})


def _meaning(platoon: float) -> str:
    ratio = f"{float(f'{max(platoon, 1 / platoon):.3g}'):,g}"
    if platoon < 1:
        return f"{ratio} agents make one vehicle."
    return "An agent is one vehicle." if platoon == 1 else f"An agent is {ratio} vehicles."
