"""The methods' names and thresholds, with their defaults and ranges."""

import operator
from dataclasses import dataclass, field, fields
from numbers import Real
from typing import Any, Literal, get_args

Method = Literal["local", "global", "composite", "optimal"]
METHODS: tuple[Method, ...] = get_args(Method)
PAPER_METHODS = METHODS[:3]

_LIMITS = {
    "gt": (operator.gt, "above"),
    "ge": (operator.ge, "at least"),
    "lt": (operator.lt, "below"),
    "le": (operator.le, "at most"),
}


def option(default: Any, description: str, **limits: float) -> Any:
    """A dataclass field whose text and limits also serve --help and the job file's schema."""
    metadata = {"description": description, **limits}
    if isinstance(default, dict):
        return field(default_factory=default.copy, metadata=metadata)
    return field(default=default, metadata=metadata)


@dataclass(frozen=True, kw_only=True)
class Thresholds:
    significance: float = option(0.99, "t-test: the significance a cut needs", gt=0, lt=1)
    # Below 16 the exponent in the significance formula is negative.
    min_length: int = option(20, "t-test: the shortest segment that can be cut", ge=16)
    rate_q: float = option(0.01, "rate test: the chance q of a false cut", gt=0, lt=1)
    min_gap: int = option(0, "rate test: the shortest gap that is cut, in ticks", ge=0)
    false_alarm: float = option(
        0.01, "optimal: the chance of cutting a series with no change", gt=0, le=0.5
    )
    merge_fills: bool = option(False, "optimal: count same-side trades on adjacent ticks as one")

    def __post_init__(self) -> None:
        for spec in fields(self):
            value = getattr(self, spec.name)
            for limit, (holds, words) in _LIMITS.items():
                bound = spec.metadata.get(limit)
                if bound is None or value is None:
                    continue
                if not isinstance(value, Real) or not holds(value, bound):
                    raise ValueError(f"{spec.name} must be {words} {bound}, not {value!r}")


def redefault(name: str, default: Any) -> Any:
    """Copy a field of `Thresholds` with another default, for use in a subclass."""
    return option(default, **Thresholds.__dataclass_fields__[name].metadata)
