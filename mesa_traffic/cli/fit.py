"""The flag for measurements, and a run's fit to them for the terminal."""

from typing import Any

import click

from mesa_traffic.cli.console import printable, table, wrapped

observed_option = click.option(
    "--observed", metavar="FILE", help="Measured counts and speeds: a table, or SUMO's edgeData."
)
_ROWS = {
    "hourly_counts": ("hourly counts", "{:,}"),
    "geh_below_5": ("  with GEH < 5", "{:.1%}"),
    "rmse": ("  RMSE", "{:,.0f} veh/h"),
    "relative_bias": ("  bias", "{:+z.1%}"),
    "speed_rmse_kmh": ("speed RMSE", "{:.1f} km/h"),
    "travel_time_error": ("travel time error", "{:.1%}"),
}


def fit_report(summary: dict[str, Any]) -> str:
    """The measures of each scale, the verdict and the worst places. Empty without a fit."""
    if not (fit := summary.get("fit")):
        return ""
    scales = {scale: fit[scale] for scale in ("micro", "macro", "hybrid") if scale in fit}
    heading = "Fitted to" if fit["fitted"] else "Compared with"
    parts = [f"{heading} {printable(fit['observed'])}\n{_measures(scales)}"]
    if held_out := {scale: each["held_out"] for scale, each in scales.items() if each["held_out"]}:
        parts.append(f"Held out of the fit, and so predicted\n{_measures(held_out)}")
    scale, finest = next(iter(scales.items()))
    if worst := [place for place in finest["worst"] if place["geh"] >= 5]:
        rows = [["place", "from", "measured", "simulated", "GEH"]]
        for place in worst:
            flows = (f"{place[key]:,.0f} veh/h" for key in ("measured", "simulated"))
            rows.append(
                [place["place"], _when(place["start"], fit["clock"]), *flows, f"{place['geh']:.1f}"]
            )
        parts.append(f"Worst counts ({scale})\n{table(rows)}")
    return "\n\n".join(parts)


def _when(time: float, clock: float | None) -> str:
    if clock is None:
        return f"{time:,.7g} s"
    return "{:02}:{:02}".format(*divmod(round((clock + time) / 60), 60))


def _measures(scales: dict[str, dict[str, Any]]) -> str:
    rows = [["", *scales]]
    for key, (label, style) in _ROWS.items():
        values = [each[key] for each in scales.values()]
        if any(value is not None for value in values):
            rows.append([label, *("" if v is None else style.format(v) for v in values)])
    verdicts = {scale: each["criterion_met"] for scale, each in scales.items()}
    if None in verdicts.values():
        return table(rows)
    met = [scale for scale, verdict in verdicts.items() if verdict]
    verdict = "met" if len(met) == len(scales) else f"met by {met[0]} only" if met else "NOT met"
    text = f"The usual criterion, GEH < 5 on 85% of hourly counts, is {verdict}."
    return f"{table(rows)}\n{wrapped(text, '  ')}"
