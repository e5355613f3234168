"""New timings as an additional file for SUMO."""

import zlib
from collections.abc import Sequence
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from macro.roads.stages import groups
from macro.roads.traffic import Signal

# Seconds. A switch then comes in the same step as that of the source's own WAUT, and overrules it.
_AFTER = 0.001


def is_from_sumo(signal: Signal) -> bool:
    """Whether a signal has the id and the letters of one of SUMO's programs."""
    return bool(signal.group) and all(phase.state for phase in signal.phases)


def additional_file(old: Sequence[Signal], new: Sequence[Signal], begin: float) -> bytes:
    """A program for each plan of each light that has changed. `begin` is SUMO's time at time 0.

    SUMO runs the program that it loads last, and the other lights keep theirs.
    """
    root, before = Element("additional"), set(old)
    # SUMO refuses an id that it knows, as it would that of an earlier retiming.
    name = f"retimed-{zlib.crc32(repr((old, new)).encode()):08x}"
    lights = {
        own[0].group: own
        for plans in groups(new).values()
        if all(map(is_from_sumo, own := [plan[0] for plan in plans])) and not before.issuperset(own)
    }
    for light, plans in lights.items():
        names = [name + f"-{number}" * (number > 0) for number in range(len(plans))]
        for program, plan in zip(names, plans, strict=True):
            _add_program(root, str(light), program, plan, begin)
        if plans[1:]:
            schedule = SubElement(root, "WAUT", id=f"{name}-{light}", refTime="0", startProg=name)
            for program, plan in zip(names[1:], plans[1:], strict=True):
                SubElement(
                    schedule, "wautSwitch", time=_text(begin + plan.start + _AFTER), to=program
                )
            SubElement(root, "wautJunction", wautID=f"{name}-{light}", junctionID=str(light))
    indent(root, "    ")
    return bytes(tostring(root, "utf-8", xml_declaration=True)) + b"\n"


def _add_program(root: Element, light: str, name: str, plan: Signal, begin: float) -> None:
    offset = (begin + plan.offset) % sum(phase.duration for phase in plan.phases)
    kind = "static" if plan.control == "fixed" else "actuated"
    program = SubElement(root, "tlLogic", id=light, type=kind, programID=name, offset=_text(offset))
    for phase in plan.phases:
        limits = {"minDur": phase.min, "maxDur": phase.max}
        given = {key: _text(value) for key, value in limits.items() if value is not None}
        SubElement(
            program,
            "phase",
            {"duration": _text(phase.duration), "state": str(phase.state), **given},
        )


def _text(seconds: float) -> str:
    return f"{seconds:.3f}".rstrip("0").rstrip(".")
