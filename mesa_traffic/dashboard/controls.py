"""The side bar: the scenario, its settings, the notes and the downloads."""

from functools import partial
from typing import Any

import solara
from reacton import ipyvuetify as v

from mesa_traffic.dashboard.fields import BOXED, heading, hint
from mesa_traffic.dashboard.form import Form
from mesa_traffic.dashboard.session import Session
from mesa_traffic.dashboard.state import State
from mesa_traffic.dashboard.wording import without_flags
from mesa_traffic.scenario import builtins

_URGENT = ("Not read", "No demand")  # Such notes come first.


@solara.component
def Controls(session: Session, state: State, picker: Any) -> None:
    """Everything that changes the run, from the choice of scenario down."""
    with solara.Div(classes=["mt-controls"]):
        v.Html(tag="h1", children=["mesa-traffic"])
        Sources(session, state)
        solara.Div(children=[picker])
        Settings(session, state).key(f"settings of {state.setup and state.setup.label}")
        notes = filter(None, (state.disagreement, *state.warnings))
        Notes(tuple(sorted(notes, key=lambda note: not note.startswith(_URGENT))))
        with solara.Div(classes=["mt-downloads"]):
            for kind, label in (("scenario", "TOML"), ("results", "Results")):
                solara.Button(
                    label,
                    icon_name="mdi-download",
                    on_click=partial(session.download, kind),
                    disabled=state.scenario is None,
                    outlined=True,
                    attributes={"aria-label": f"Download {label}"},
                )


@solara.component
def Sources(session: Session, state: State) -> None:
    """The built-in scenarios, and those that this tab was given."""
    names, present = list(builtins()), state.setup.label if state.setup else ""
    asked, set_asked = solara.use_state(None)

    def choose(name: str) -> None:
        if name and name != present:
            set_asked((name, state))
            session.choose(name)

    v.Select(
        label="Scenario",
        items=[*(name for name in state.labels if name not in names), *names],
        # Any news from the session, good or bad, settles the choice.
        v_model=asked[0] if asked and asked[1] is state else present,
        on_v_model=choose,
        menu_props={"maxHeight": 480, "offsetY": True},
        **BOXED,
    )


@solara.component
def Settings(session: Session, state: State) -> None:
    """The controls of what the scenario has. Those of what it could have wait under More."""
    more, set_more = solara.use_state(False)
    with solara.Div(classes=["mt-settings"]):
        if state.setup and state.scenario:
            form = Form(session, state, state.setup, state.scenario)
            form.usual()
            with solara.Div(classes=["mt-links"]).key("links"):
                solara.Button(
                    "More",
                    icon_name="mdi-chevron-up" if more else "mdi-chevron-down",
                    on_click=lambda: set_more(not more),
                    text=True,
                    attributes={"aria-expanded": str(more).lower(), "aria-label": "More"},
                )
                if undo := form.undoing():
                    solara.Button(
                        "Undo my changes", on_click=lambda: session.change(undo), text=True
                    )
            if more:
                form.more()
            form.roads()


@solara.component
def Notes(notes: tuple[str, ...]) -> None:
    """Why the scales disagree, what was assumed of the scenario, and what is wrong with it."""
    with solara.Div(classes=["mt-notes"]):
        if notes:
            heading(f"Notes ({len(notes)})" if notes[1:] else "Note")
            with solara.Div(attributes={"tabindex": "0", "role": "note"}):
                for note in notes:
                    hint(without_flags(note))
