"""Import Solara, and stop it from calling home."""

from importlib.util import find_spec

from macro.errors import InputError


def import_solara(*more: str) -> None:
    """Fail with the install command if Solara, anywidget or one of `more` is missing."""
    if missing := [name for name in ("solara", "anywidget", *more) if not find_spec(name)]:
        raise InputError(
            f"the dashboard needs {missing[0]}, which is not installed. "
            'In a clone of mesa-traffic, run: pip install ".[dashboard]"'
        )
    import solara.checks
    from solara.server import settings, telemetry

    settings.theme.show_banner = False  # It would lie over the table of counts.
    settings.telemetry.mixpanel_enable = False
    # That setting covers neither the look-up of the public address from a notebook, nor the
    # hidden frames by which Solara counts its installations.
    telemetry._jupyter_start_event_send = True
    solara.checks.should_perform_jupyter_check = lambda: False
    solara.checks.should_perform_solara_check = lambda: False
