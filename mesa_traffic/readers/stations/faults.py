"""Stations that measure nothing, or what their neighbours on both sides contradict."""

import numpy as np

from macro.compiled.arrays import Floats, Ints
from mesa_traffic.readers.stations.measured import CONGESTED, mean_of_known, moving_mean, upper

# An off-ramp and then an on-ramp lower one station's flow, but seldom by a third. A station at an
# end has neighbours on one side only, so a single large ramp may explain more.
_LEAST_SHARE, _LEAST_AT_END = 2 / 3, 0.4
_LEAST_SPEED = 0.6
_SPAN = 1800.0  # s: long enough that the vehicles stored in a queue explain no such difference
_MANY = 20  # vehicles, of which chance never leaves none


def dropouts(flow: Floats, speed: Floats, free: Floats, period: float) -> Floats:
    """The flows without the zeros that lie between two busy stations in free flow."""
    busy = (flow * period / 3600 > _MANY) & (speed > CONGESTED * free)
    busy = np.pad(busy, ((0, 0), (1, 1)), mode="reflect")
    return np.where((flow == 0) & busy[:, :-2] & busy[:, 2:], np.nan, flow)


def faults(flow: Floats, speed: Floats, free: Floats, period: float) -> dict[int, str]:
    """The reason for each faulty station, by its number."""
    found = {}
    varying = np.nan_to_num(upper(flow, 1) - upper(flow, 0)) * period / 3600 > _MANY / 4
    for k, counted in enumerate(flow.T):
        counted = counted[np.isfinite(counted)]
        if not len(counted) and np.isnan(speed[:, k]).all():
            found[k] = "it is dead: it has no measurements"
        elif len(counted) and not counted.any():
            found[k] = "it is dead: it counts no vehicles"
        elif len(counted) > 5 and not np.ptp(counted) and np.delete(varying, k).all():
            found[k] = "it is stuck: its count never changes"
    # The worst goes first, since it makes its neighbours look wrong.
    while len(sound := np.setdiff1d(np.arange(flow.shape[1]), list(found))) > 2:
        verdicts = [
            (*verdict, int(k))
            for place, k in enumerate(sound)
            for verdict in _verdicts(sound, place, flow, free, round(_SPAN / period))
        ]
        excess, reason, k = max(verdicts, default=(0.0, "", 0))
        if excess <= 1:
            break
        found[k] = reason
    return dict(sorted(found.items()))


def _verdicts(
    sound: Ints, place: int, flow: Floats, free: Floats, span: int
) -> list[tuple[float, str]]:
    """Each way in which a station may be wrong, as a multiple of what is tolerated."""
    k, verdicts = sound[place], []
    near = np.concatenate([sound[max(place - 2, 0) : place], sound[place + 1 : place + 3]])
    least = _LEAST_SHARE if 0 < place < len(sound) - 1 else _LEAST_AT_END
    if np.isfinite(free[k]) and len(others := free[near][np.isfinite(free[near])]):
        reason = f"its free speed is {free[k] / np.median(others):.0%} of its neighbours'"
        verdicts.append(
            (_LEAST_SPEED * max(others.min() / free[k], free[k] / others.max()), reason)
        )
    # A neighbour with gaps where this one has none would leave nothing to compare.
    common = np.isfinite(flow[:, near] + flow[:, [k]])
    near = near[2 * common.sum(axis=0) > np.isfinite(flow[:, k]).sum()]
    rows = flow[:, [k, *near]][np.isfinite(flow[:, [k, *near]]).all(axis=1)]
    if len(near) < 2 or len(rows) < span / 3:
        return verdicts
    if not near.min() < k < near.max():
        least = _LEAST_AT_END
    if len(rows) > span > 0:
        means = moving_mean(rows, span)[span // 2 : len(rows) - (span - 1) // 2]
    else:
        means = mean_of_known(rows, 0)[None] if span else rows
    usual = np.median(means[:, 1:], axis=1)
    means, usual = means[usual > usual.max() / 2] + 1.0, usual[usual > usual.max() / 2] + 1.0
    if len(means):
        own, low, high = means[:, 0], means[:, 1:].min(axis=1), means[:, 1:].max(axis=1)
        text = "for half an hour or more it counts {:.0%} of what its neighbours do"
        # The last test finds two faulty stations side by side.
        for excess in (least * low / own, least * own / high, _LEAST_AT_END * usual / own):
            verdicts.append((float(excess.max()), text.format((own / usual)[excess.argmax()])))
    return verdicts
