"""Units, and the value types that accept them."""

import re
from typing import Annotated, Any, NoReturn, TypeVar

from pydantic import BeforeValidator, Field

LENGTH_UNITS = {"m": 1.0, "km": 1000.0, "ft": 0.3048, "mile": 1609.344}
TIME_UNITS = {"s": 1.0, "min": 60.0, "h": 3600.0}
SPEED_UNITS = {"m/s": 1.0, "km/h": 1 / 3.6, "kmh": 1 / 3.6, "kph": 1 / 3.6, "mph": 0.44704}

Key = TypeVar("Key")
Value = TypeVar("Value")


def parse_speed(value: Any) -> Any:
    """Turn text such as "50 km/h" into m/s. A bare number is in m/s already."""
    if not isinstance(value, str):
        return value
    match = re.fullmatch(r"([-+]?[\d.]+(?:e[-+]?\d+)?)\s*(\S*)", value.strip().lower())
    if not match or (match[2] or "m/s") not in SPEED_UNITS:
        raise ValueError(
            f'{value!r} is not a speed. Write m/s, or text such as "50 km/h", "30 mph"'
        )
    return float(match[1]) * SPEED_UNITS[match[2] or "m/s"]


def _not_boolean(value: Any) -> Any:
    if isinstance(value, bool):
        raise ValueError(f"must be a number, not {str(value).lower()}")
    return value


def _lower_case(value: Any) -> Any:
    return value.strip().lower() if isinstance(value, str) else value


Number = Annotated[float, BeforeValidator(_not_boolean)]
Positive = Annotated[Number, Field(gt=0)]
Speed = Annotated[Number, BeforeValidator(parse_speed)]
Id = Annotated[str, Field(min_length=1)]
AnyCase = BeforeValidator(_lower_case)


class FrozenDict(dict[Key, Value]):
    """A dict that cannot change, and that pickles and serialises like any other."""

    def _refuse(self, *args: Any, **kwargs: Any) -> NoReturn:
        raise TypeError("a scenario cannot be changed; use scenario.replace(...)")

    __setitem__ = __delitem__ = __ior__ = clear = pop = popitem = setdefault = update = _refuse

    def __hash__(self) -> int:  # type: ignore[override]
        return hash(frozenset(self.items()))

    def __reduce__(self) -> tuple[Any, ...]:
        return type(self), (dict(self),)
