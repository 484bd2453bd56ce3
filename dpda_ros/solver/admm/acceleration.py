"""What DPDA-A asks of its acceleration, and the logical clock by which all members act at once.

The team decides at a check, but members learn of that at different times. An extrapolation that
only some have made breaks the couplings. So messages carry a logical clock, and all act when it
reaches an agreed value.
"""

from __future__ import annotations

from abc import ABC, abstractmethod

from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.solver.admm.iteration import Iteration
from dpda_ros.solver.method import Halt

# A label holds the clock and the generation. No honest clock gets beyond the last.
_GENERATIONS, _LAST_CLOCK = 2**16, 2**38


class Acceleration(ABC):
    """One member's part in the team's decisions on its ``iteration``."""

    def __init__(self, iteration: Iteration) -> None:
        self._iteration = iteration
        # The penalty on the common blocks.
        self.penalty = iteration.common.penalty
        # Counts extrapolations and changes of the messages' coordinates. A message from the other
        # side of one is as good as lost.
        self.generation = self._clock = 0

    @property
    def label(self) -> int:
        """What this agent's messages say of its clock and its generation."""
        return self._clock * _GENERATIONS + self.generation

    def hear(self, label: int) -> int:
        """Follow a message's clock. Returns its generation."""
        clock, generation = divmod(label, _GENERATIONS)
        if self._clock < clock < _LAST_CLOCK:
            self._clock = clock
        return generation

    def drop_messages(self) -> None:
        """Take no message that was made before now. All members do so."""
        self.generation = (self.generation + 1) % _GENERATIONS

    def note_lost_link(self) -> None:  # noqa: B027
        """Take note that a link for the common blocks has gone."""

    def note_new_penalty(self) -> None:  # noqa: B027
        """Take note that a partner's penalty has changed, and with it the steps."""

    def receive(self, peer: str, data: bytes) -> None:
        """Take what a partner's acceleration has sent."""
        raise Halt("failed", "a partner's history does not fit the problem")

    @property
    @abstractmethod
    def relaxation(self) -> float:
        """The share of a new message that the next step takes."""

    @abstractmethod
    def record(self) -> None:
        """Keep the state after a step."""

    @abstractmethod
    def restart(self) -> None:
        """Forget the history, since the problem has changed. All members do so."""

    @property
    @abstractmethod
    def steps_left(self) -> int:
        """Steps until the next statistics are ready."""

    @abstractmethod
    def statistics(self) -> Vector:
        """This member's part of what the team decides from. The first number is not zero."""

    @property
    @abstractmethod
    def statistics_size(self) -> int:
        """The length of the next statistics."""

    @property
    @abstractmethod
    def single_precision(self) -> tuple[int, int]:
        """Where those of the next statistics start and end that need only single precision."""

    @abstractmethod
    def combined(self, table: Matrix) -> Vector:
        """The statistics of several members, which are the rows, as those of one."""

    @abstractmethod
    def decide(self, statistics: Vector) -> None:
        """Decide what to do and when, from every member's statistics, combined."""

    @property
    @abstractmethod
    def is_due(self) -> bool:
        """Whether the time has come to act on a decision."""

    @abstractmethod
    def act(self) -> None:
        """Extrapolate, if that was agreed."""
