"""The page: the controls beside the stage, with a session of their own."""

from collections.abc import Callable
from functools import partial
from typing import Any

import solara

from mesa_traffic.dashboard.controls import Controls
from mesa_traffic.dashboard.session import Session
from mesa_traffic.dashboard.sources import Source, named
from mesa_traffic.dashboard.uploads import uploaded
from mesa_traffic.dashboard.widgets import Picker, Stage, static

served = named("merge")  # what a new tab opens: the command line's SOURCE


@solara.component
def Dashboard(source: Any = "merge", **settings: Any) -> None:
    """Vehicles and densities side by side.

    `source` and `settings` are as for `load`, and `observed` may give a table of stations.
    """
    session, stage, picker = solara.use_memo(_connect, [])
    solara.use_effect(lambda: session.open(partial(named, source, **settings)), [source, settings])
    _Panels(session, stage, picker)


@solara.component
def _Page() -> None:
    solara.Title("mesa-traffic")
    _Panels(*solara.use_memo(lambda: _connect(served), []))


@solara.component
def _Panels(session: Session, stage: Stage, picker: Picker) -> None:
    _, set_shown = solara.use_state(session.state)

    def attach() -> Callable[[], None]:
        session.on_state = set_shown
        set_shown(session.state)

        def close() -> None:
            session.close()
            stage.close()
            picker.close()

        return close

    solara.use_effect(attach, [])
    # Two threads publish, so the state that set off this rendering may not be the latest.
    state, dismiss = session.state, partial(session.report, "")
    with solara.Div(classes=["mt-dashboard"]):
        solara.Style(static("controls.css", "stage.css"))
        Controls(session, state, picker)
        with solara.Div(classes=["mt-main"]):
            with solara.Div(classes=["mt-errors"]):
                if state.error:
                    with solara.Div(classes=["mt-error"], attributes={"role": "alert"}):
                        solara.Text(state.error)
                        solara.Button("Dismiss", on_click=dismiss, text=True)
                elif state.question:
                    with solara.Div(classes=["mt-question"], attributes={"role": "alert"}):
                        solara.Text(state.question)
                        agree = partial(session.download, "results", agreed=True)
                        solara.Button("Download", on_click=agree, text=True)
                        solara.Button("Cancel", on_click=dismiss, text=True)
            solara.Div(classes=["mt-holder"], children=[stage])


def _connect(first: Source | None = None) -> tuple[Session, Stage, Picker]:
    stage = Stage()
    session = Session(stage.show, first)
    stage.on_msg(lambda _, content, __: session.request(content))
    picker = Picker(lambda files: session.open(partial(uploaded, files)), session.report)
    return session, stage, picker


@solara.component
def _WholeWindow(children: list[Any]) -> None:
    solara.Div(classes=["mt-window"], children=children)


routes = [solara.Route("/", component=_Page, layout=_WholeWindow, label="mesa-traffic")]
