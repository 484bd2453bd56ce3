"""Wait until a majority has all that this robot knows, and this robot all that they do.

A robot shows a random **token** in its entry. Every robot that sees one echoes it in its own entry,
and sends nothing that is not on its disk.
"""

from __future__ import annotations

from collections.abc import Iterator
from random import Random

from dpda_ros.orders.members import Members


class Quorum:
    """One token serves all that have begun to wait before it was made."""

    def __init__(self, members: Members, random: Random) -> None:
        self._members, self._random = members, random
        # The waits are numbered. The last that has begun, that the token serves, and that is over.
        self._begun = self._served = self._over = 0
        self._token = 0

    @property
    def awaited(self) -> list[str]:
        """The robots whose echo is lacking."""
        members = self._members
        others = (each for each in members.voters if each.name != members.name)
        return (
            [each.name for each in others if self._token not in each.echoes] if self._token else []
        )

    def wait(self) -> Iterator[None]:
        """Yields until a majority has answered."""
        self._begun = number = self._begun + 1
        while self._over < number:
            yield

    def step(self) -> None:
        """Count the echoes, and put this robot's token and echoes into its entry."""
        members = self._members
        heard = members.heard()
        if self._token:
            echoed = [members.name, *(e.name for e in members.voters if self._token in e.echoes)]
            # One of two robots may be a majority, but must not keep an order to itself.
            if members.is_majority(echoed) and (len(echoed) > 1 or not heard):
                self._over, self._token = self._served, 0
        if not self._token and self._begun > self._over:
            self._served, self._token = self._begun, 1 + self._random.getrandbits(48)
        members.tell(token=self._token, echoes=tuple(each.token for each in heard if each.token))
