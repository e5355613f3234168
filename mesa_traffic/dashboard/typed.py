"""Read a number as a person types it into a field."""

import math
import re
from typing import NamedTuple

from macro.errors import InputError
from mesa_traffic.readers.values import UNITS, clock, unit_named

_TYPED = re.compile(r"([-+]?[\d.,]*\d\.?(?:e[-+]?\d+)?)(\D*)")
# A comma parts thousands, as the page writes them. Where it cannot, it is a decimal comma.
_THOUSANDS = re.compile(r"[-+]?[1-9]\d{0,2}(,\d{3})+(\.\d*)?")
_KINDS = {"m": "length", "s": "time"}
_SIZES = {
    "": {"%": 0.01},
    "×": {"×": 1.0, "x": 1.0, "%": 0.01},
    "veh/h": {"veh/h": 1.0, "vph": 1.0, "/h": 1.0, "veh/min": 60.0, "veh/s": 3600.0},
}


class Quantity(NamedTuple):
    """What a field holds. No quantity is negative."""

    name: str
    unit: str = ""
    most: float = math.inf
    positive: bool = False
    whole: bool = False

    def parse(self, text: str) -> float:
        """The value in the field's unit."""
        value = self._number(text)
        if value is None:
            example = "7" if self.whole else f"2.5 {self.unit}" if self.unit else "0.8 or 80%"
            raise InputError(f"{self.name}: “{text.strip()[:40]}” is not a number like {example}.")
        if self.whole and (value % 1 or not 0 <= value <= self.most):
            raise InputError(f"{self.name} must be a whole number from 0 to {self.most:,}.")
        if not 0 <= value <= self.most or (self.positive and not value):
            allowed = "above 0" if self.positive else "0 or more"
            allowed = f"from 0 to {self.most:g}" if self.most < math.inf else allowed
            raise InputError(f"{self.name} must be {allowed}, not {value:,.6g}.")
        return int(value) if self.whole else value

    def _number(self, text: str) -> float | None:
        text = re.sub(r"[\s'’]", "", text.lower()).replace("−", "-")
        if self.unit == "s" and (seconds := clock(text)) is not None:
            return seconds
        if not (found := _TYPED.fullmatch(text)):
            return None
        digits, word = found.groups()
        digits = digits.replace(",", "" if _THOUSANDS.fullmatch(digits) else ".")
        if self.whole and digits.isdigit() and not word and len(digits) < 30:
            return int(digits)  # A float would round a long seed.
        try:
            value = float(f"{float(digits) * self._size(word):.12g}")
        except (KeyError, ValueError):
            return None
        return value if math.isfinite(value) else None

    def _size(self, word: str) -> float:
        if not word:
            return 1.0
        if kind := _KINDS.get(self.unit):
            return UNITS[kind][unit_named(word, kind) or word]
        return _SIZES[self.unit][word]
