"""What a run has been checked against: measured traffic, and its own other scale."""

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from mesa_traffic.plots.fit import measured_against_simulated
from mesa_traffic.plots.stations import space_time
from mesa_traffic.readers.observed.contradictions import GOOD_GEH
from mesa_traffic.reporting.blocks import Block, Table, Text, picture
from mesa_traffic.reporting.case import Case
from mesa_traffic.reporting.words import MISSING, joined, moment, number


def _percent(share: float) -> str:
    return number(100 * share, digits=1) + "%"


_SCALES = {"micro": "as vehicles", "macro": "as a flow", "hybrid": "as both"}
_MEASURES: dict[str, tuple[str, Callable[[Any], str]]] = {
    "places": ("Places measured", number),
    "hourly_counts": ("Hourly counts", number),
    "geh_below_5": ("Counts that match (GEH below 5)", _percent),
    "criterion_met": (
        "At least 85% match, as is usually asked",
        lambda met: "yes" if met else "no",
    ),
    "rmse": ("Typical error of a count (RMSE)", partial(number, unit="veh/h")),
    "relative_bias": ("Simulated traffic above the measured", _percent),
    "speed_rmse_kmh": ("Typical error of a speed (RMSE)", partial(number, unit="km/h", digits=1)),
    "travel_time_error": ("Mean error of the travel time", _percent),
}


def trust(cases: Sequence[Case]) -> list[Block]:
    """The fit to any measurements, and how far the two scales agree."""
    blocks = [block for case in cases if case.summary.get("fit") for block in _fit(case)]
    if not blocks:
        text = (
            "These figures have not been compared with measured traffic. They follow from the "
            "demand and the assumptions below."
        )
        blocks = [Text(text)]
    return [*blocks, *_agreement(cases)]


def _fit(case: Case) -> list[Block]:
    fit, table = case.summary["fit"], case.result.fit
    figures, run = fit[case.scale], f"The run {case.side}".strip()
    scales = {name: fit[scale] for scale, name in _SCALES.items() if fit.get(scale)}
    use = "Fitted" if fit["fitted"] else "Compared"
    columns = {f"{use}, {name}": each for name, each in scales.items()}
    text = f"{run} is compared with the measurements in {fit['observed']}."
    if fit["fitted"]:
        text = (
            f"{run} was fitted to the measurements in {fit['observed']}. The fitted figures show "
            "how well it describes them. They do not show that it predicts another day."
        )
        if table is not None and table["position"].isna().all():
            text += " Other trips would meet the same counts, so uncounted roads are less certain."
    if figures["held_out"]:
        columns |= {f"Predicted, {name}": each["held_out"] for name, each in scales.items()}
        text += " The predicted ones are for measurements that were kept out of the fit."
    if fit["faulty"]:
        text += f" Left out as faulty: {joined(fit['faulty'])}."
    rows = [
        [title, *(MISSING if each[key] is None else spell(each[key]) for each in columns.values())]
        for key, (title, spell) in _MEASURES.items()
        if any(each[key] is not None for each in columns.values())
    ]
    note = (
        "GEH weighs the error of an hourly count by its size. It is 5 for an error of about 50 "
        "vehicles in 100, or 160 in 1,000."
        * bool(figures["hourly_counts"])
        + " The pictures call the flow “densities”." * ("as a flow" in scales)
    )
    blocks: list[Block] = [Text(text), Table(["", *columns], rows)]
    blocks += [Text(note.strip(), "note")] if note else []
    if table is not None:
        caption = "A point on the diagonal matches its measurement."
        if table["position"].notna().any() and table["measured_speed"].notna().any():
            figure = space_time(table, case.scenario.provenance.begin)
            blocks.append(picture(figure, "The speed at each station through time. Jams are dark."))
        blocks.append(picture(measured_against_simulated(table), caption))
    worst = [
        [
            place["place"],
            moment(case.scenario, place["start"]),
            *(number(place[key], "veh/h") for key in ("measured", "simulated")),
            number(place["geh"], digits=1),
        ]
        for place in figures["worst"]
        if place["geh"] >= GOOD_GEH
    ]
    head = ["Worst counts", "From", "Measured", "Simulated", "GEH"]
    return [*blocks, *([Table(head, worst, labels=2)] if worst else [])]


def _agreement(cases: Sequence[Case]) -> list[Block]:
    apart = {}
    for case in cases:
        vehicles, flow = (case.summary.get(scale) for scale in ("micro", "macro"))
        if vehicles and flow and flow["vehicle_hours"]:
            apart[case.side] = abs(vehicles["vehicle_hours"] / flow["vehicle_hours"] - 1)
    if not apart:
        return []
    run = "Each run" if len(apart) > 1 else f"The run {next(iter(apart))}".strip()
    figures = joined(f"{_percent(share)} {side}".strip() for side, share in apart.items())
    text = (
        f"{run} was computed twice, as individual vehicles and as a continuous flow. Between the "
        f"two, the time spent by all differs by {figures}. That checks the computation, and not "
        "the match with the real roads."
    )
    return [Text(text)]
