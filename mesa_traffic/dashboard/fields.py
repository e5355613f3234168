"""Sliders, fields and lists, each of which shows one setting and hands on a new value."""

from collections.abc import Callable, Sequence
from typing import Any, NamedTuple

import solara
from reacton import ipyvue
from reacton import ipyvuetify as v

from macro.errors import InputError
from mesa_traffic.dashboard.typed import Quantity

BOXED = {"dense": True, "outlined": True, "hide_details": True}


class Setting(NamedTuple):
    """A value in use, with what takes a new one and what takes a complaint."""

    value: Any
    change: Callable[[Any], None]
    refuse: Callable[[str], None]


@solara.component
def Slider(quantity: Quantity, stops: Sequence[float], setting: Setting) -> None:
    """A slider over `stops`, with a field that takes any other value.

    The model runs when the thumb is let go, and not for each value on the way.
    """
    stops = sorted(set(stops))
    held, set_held = solara.use_state(None)
    nearest = min(range(len(stops)), key=lambda k: abs(stops[k] - setting.value))
    value = setting.value if held is None else stops[held]

    def release(_: Any, __: str, stop: int) -> None:
        if stops[stop] != setting.value:
            setting.change(stops[stop])
        set_held(None)

    wide = quantity.unit or len(quantity.name) > 11
    with solara.Div(classes=["mt-slider", "mt-wide" if wide else "mt-narrow"]):
        solara.Text(quantity.name, classes=["mt-name"])
        spoken = {"valuenow": value, "valuemin": stops[0], "valuemax": stops[-1]}
        spoken["valuetext"] = f"{value:,.6g} {quantity.unit}".strip()
        slider = v.Slider(
            v_model=nearest if held is None else held,
            on_v_model=lambda stop: set_held(None if stop == nearest else stop),
            min=0,
            max=len(stops) - 1,
            dense=True,
            hide_details=True,
            color="#0b62a4",
            track_color="#c9d1db",
            label=quantity.name,
            attributes={f"aria-{name}": str(text) for name, text in spoken.items()},
        )
        ipyvue.use_event(slider, "change", release)
        looks = {"suffix": quantity.unit, "dense": True, "hide_details": True}
        Number(quantity, setting._replace(value=value), **looks)


@solara.component
def Number(quantity: Quantity, setting: Setting, **looks: Any) -> None:
    """A field that hands on its number, on Enter or on leaving it, and shows the one in use."""
    typed, set_typed = solara.use_state(None)
    shown = str(setting.value) if quantity.whole else f"{setting.value:,.6g}"

    def commit(_: Any, __: str, text: str) -> None:
        set_typed(None)
        if text and text.strip() and text != shown:
            try:
                setting.change(quantity.parse(text))
            except InputError as error:
                setting.refuse(str(error))

    field = v.TextField(
        v_model=shown if typed is None else typed,
        on_v_model=lambda text: set_typed(None if text == shown else text),
        attributes={"aria-label": looks.get("label", quantity.name), "inputmode": "decimal"},
        **looks,
    )
    ipyvue.use_event(field, "change", commit)


def boxed(quantity: Quantity, setting: Setting) -> None:
    """A field with its name on its frame."""
    label = f"{quantity.name} ({quantity.unit})" if quantity.unit else quantity.name
    Number(quantity, setting, label=label, **BOXED).key(label)


def choice(label: str, items: Sequence[str], setting: Setting) -> None:
    """A list to choose from."""
    v.Select(
        label=label,
        items=list(dict.fromkeys([*items, setting.value])),
        v_model=setting.value,
        on_v_model=lambda item: setting.change(item) if item and item != setting.value else None,
        class_="mt-choice",
        **BOXED,
    ).key(label)


def hint(text: str, kind: str = "") -> None:
    """A sentence or two in small type."""
    v.Html(tag="p", class_=f"mt-hint {kind}", children=[text])


def heading(text: str) -> None:
    """Above a group of controls."""
    v.Html(tag="h2", children=[text])
