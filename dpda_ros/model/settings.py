"""The settings that a user gives the solver."""

from __future__ import annotations

from collections.abc import Container, Mapping
from dataclasses import dataclass, field
from typing import Any

from dpda_ros.base.errors import InputError
from dpda_ros.base.settings import (
    Rule,
    check_values,
    fault_of,
    setting,
)

_POSITIVE: Rule = {"exclusiveMinimum": 0, "wanted": "a positive number"}
_GAP: Rule = {"type": "number", "minimum": 0, "exclusiveMaximum": 1}
GAP, DEFAULT_GAP = "gap", 0.005


@dataclass(frozen=True)
class SolverSettings:
    """The user's settings, equal at every agent. Raises InputError for a value out of range."""

    algorithm: str = setting("auto", "auto, a method's name, or your own as method.py:Class.")
    tolerance: float = setting(
        1e-6,
        "The bound on the relative residuals.",
        exclusiveMinimum=0,
        exclusiveMaximum=1,
        wanted="a positive number below 1",
    )
    max_rounds: int | None = setting(
        None,
        "The most exchanges that an agent makes.",
        type=["integer", "null"],
        minimum=1,
        wanted="a positive whole number",
    )
    # The drivers enforce it, since an agent has no clock.
    timeout: float | None = setting(
        None, "Wall-clock seconds.", type=["number", "null"], **_POSITIVE
    )
    peer_timeout: float = setting(
        3.0, "Seconds of silence until a peer counts as gone.", **_POSITIVE
    )
    # The method's own settings.
    options: Mapping[str, Any] = field(default_factory=dict)
    estimate_rate: float = setting(
        0.0,
        "How many times a second a node publishes its latest iterate. 0 is never.",
        minimum=0,
        maximum=1000,
        wanted="from 0 to 1,000 a second",
    )

    def __post_init__(self) -> None:
        check_values(SolverSettings, vars(self))
        if self.algorithm == "auto" and (fault := fault_of(self.gap, _GAP)):
            raise InputError(f"gap {fault}")

    @property
    def gap(self) -> float:
        """The proved relative gap at which a team with integers stops."""
        return self.options.get(GAP, DEFAULT_GAP)  # type: ignore[no-any-return]

    def target_for(self, residuals: Container[str]) -> float:
        """What the residuals of these names must fall to. With integers the only one is the gap."""
        return self.gap if GAP in residuals else self.tolerance

    @property
    def method_options(self) -> Mapping[str, Any]:
        """The options for a convex method. A user's own may have one that is named "gap"."""
        if self.algorithm != "auto":
            return self.options
        return {key: value for key, value in self.options.items() if key != GAP}
