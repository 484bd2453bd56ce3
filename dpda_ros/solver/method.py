"""What a method is: the interface between a recursion and the agent that runs it."""

from __future__ import annotations

from abc import ABC, abstractmethod
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any, ClassVar, NamedTuple

import numpy as np

from dpda_ros.base.errors import InputError
from dpda_ros.model.functions import Matrix, Vector
from dpda_ros.model.problem import Problem
from dpda_ros.solver.layout import BlockLayout
from dpda_ros.solver.ownership import BlockOwnership, Sharing
from dpda_ros.solver.scaling.local import Scaling
from dpda_ros.solver.scaling.origin import Center

# A long message is cut at multiples of this many numbers, so that a piece fits one packet.
PIECE = 128


class Halt(Exception):  # noqa: N818
    """Raised by a method to end the whole team's solve with a status and a reason."""

    def __init__(self, status: str, reason: str) -> None:
        super().__init__(reason)
        self.status, self.reason = status, reason


@dataclass(frozen=True)
class TeamSummary:
    """What the members' handshakes say of the team. It is the same at every member."""

    members: tuple[str, ...]
    sharing: Sharing
    # The tightest of the members' tolerances.
    tolerance: float
    has_cost: bool
    cost_size: float
    # For each entry of all the team's blocks, the typical ratio of its dual to its value.
    whole_scaling: Vector
    # The same as a matrix over the shared variables, if they are few and strongly correlated.
    gram: Matrix | None
    # What each member's method gave for the handshake.
    handshake_data: Sequence[Vector]
    # Whether a penalty on the prices may be a matrix.
    allows_price_matrix: bool
    # Whether all members have squares and equalities and little else, so that curvatures stay.
    is_quadratic: bool
    # The handshake has to be repeated in detail; or else around this center of the shared entries.
    lacks_details: bool
    far_center: Center | None
    # Zero if all members are convex. Else the most models that any solves in turn.
    stages: int = field(default=0, kw_only=True)


@dataclass(frozen=True)
class TeamView(TeamSummary):
    """The team, and this agent's own part in it."""

    # This agent's place among the members.
    rank: int
    ownership: BlockOwnership
    # This agent's problem with every block of the layout, its scaling, and that of its z.
    problem: Problem
    scaling: Scaling
    z_scaling: Vector
    # What has been taken off each entry of u, to bring the problem near zero.
    origin: Vector
    directed: bool
    # Whom each member sends to. Filled only for methods that need a fixed graph.
    graph: Mapping[str, tuple[str, ...]]

    @property
    def layout(self) -> BlockLayout:
        """The blocks that this agent holds. Unless the method is scalable, those are all."""
        return self.ownership.layout

    @property
    def price_scaling(self) -> Vector:
        """The scaling of the prices. It is equal on the rows of one cone."""
        return self.z_scaling[self.layout.shared_size :]

    @property
    def name(self) -> str:
        """This agent's name."""
        return self.members[self.rank]

    def partner_ranks(self) -> dict[str, int]:
        """The ranks of the other members with which it exchanges local blocks, by name."""
        return {self.members[rank]: rank for rank in self.ownership.partners if rank != self.rank}


class MethodMessage(NamedTuple):
    """Finite numbers for one neighbour, under a label of the method's choice (0 to 2**63)."""

    label: int
    values: Vector


class Iterate(NamedTuple):
    """A method's present point, with the multipliers that the team's check needs."""

    u: Vector
    # For each of the problem's prox terms: a point near its argument, and a subgradient there.
    subgradients: Sequence[tuple[Vector, Vector]]
    # The prices y of all couplings, in the dual cone.
    prices: Vector
    # This agent's allotment t, where t - g(u) is in the cone and at right angles to y. The
    # team's allotments must sum to zero. The check measures what this misses by.
    allotment: Vector


class Plan(NamedTuple):
    """What a team that is not convex has decided at its checks."""

    # How many of the models' starts are left.
    stage: int
    # The factor on the penalties, and how often they have been worked out anew.
    stiffness: float
    renewals: int


class Method(ABC):
    """One agent's part of a distributed method.

    An instance serves one set of members and one version of their data. It sees only its own
    problem, the ``TeamView`` and messages. Messages may be lost or late, but never come out of
    order. The agent decides when to stop, from ``iterate()``.
    """

    name: ClassVar[str]
    # True: the agent starts the method again whenever a link comes or goes.
    needs_fixed_graph: ClassVar[bool] = False
    allows_directed: ClassVar[bool] = False
    allows_nonconvex: ClassVar[bool] = False

    def __init__(self, problem: Problem, options: Mapping[str, Any]) -> None:
        """Raise InputError here if the problem or an option does not fit. Keep it cheap."""
        if problem.nonlinear and not self.allows_nonconvex:
            raise InputError("it takes only convex problems")
        self.problem, self.options = problem, options
        self.iterations = 0
        # True: members tell each other how their shared variables are correlated.
        self.wants_gram = False
        # True: the team may move the origin to where the problem is, and hand the method that.
        self.may_move_origin = False
        # Text for the user. The agent empties this list.
        self.warnings: list[str] = []

    @classmethod  # noqa: B027
    def check_team(cls, problems: Mapping[str, Problem], options: Mapping[str, Any]) -> None:
        """Raise InputError for what no agent can see alone. For drivers that hold all problems."""

    def handshake_data(self, earlier: Method | None) -> Vector:
        """Numbers that every member will get, such as a Lipschitz constant."""
        return np.zeros(0)

    @abstractmethod
    def start(self, team: TeamView, earlier: Method | None) -> None:
        """Set up. ``earlier`` ran before the members or the data changed, on the same layout."""

    @abstractmethod
    def receive(self, peer: str, label: int, offset: int, values: Vector) -> None:
        """Take a message, or a piece that starts at ``offset``. Raise PeerError if it misfits."""

    @abstractmethod
    def step(self, neighbors: Sequence[str]) -> None:
        """Compute, once before each exchange. ``neighbors`` are the members that it goes to."""

    @abstractmethod
    def messages(self, peer: str) -> Sequence[MethodMessage]:
        """What to send to ``peer`` in this exchange."""

    @abstractmethod
    def iterate(self) -> Iterate:
        """The point that is checked, and reported to the user."""

    def running_average(self) -> Vector | None:
        """The mean of u over all iterations, if the method keeps one."""
        return None

    def steps_to_statistics(self) -> int | None:
        """In how many steps the statistics will be ready, if a check is wanted then."""
        return None

    def statistics(self) -> Vector:
        """Numbers that every member will get at this check."""
        return np.zeros(0)

    def take_statistics(self, statistics: Sequence[Vector]) -> None:  # noqa: B027
        """Take all members' statistics. Every member gets the same ones."""

    def pack_statistics(self, statistics: Vector) -> bytes:
        """The bytes of a row of statistics. They may hold fewer digits."""
        return np.asarray(statistics, "<f8").tobytes()

    def unpack_statistics(self, data: bytes) -> Vector:
        """The inverse of ``pack_statistics``. Raises ValueError if the bytes do not fit."""
        return np.frombuffer(data, "<f8")


class ScalableMethod(Method):
    """A method whose work at an agent does not grow with the team.

    An agent holds local blocks only if it uses them. ``messages`` is also asked for each of its
    partners, neighbour or not. Statistics add up, so the team need not send them all to all.
    New values of parameters need no new instance.
    """

    # Sends bytes to a partner. Unlike messages, they all arrive, and in order. Set before `start`.
    send_transfer: Callable[[str, bytes], None]

    @abstractmethod
    def reduce_statistics(self, statistics: Sequence[Vector]) -> Vector:
        """One row of statistics that has the effect of these, whoever made them."""

    @abstractmethod
    def receive_transfer(self, peer: str, data: bytes) -> None:
        """Take what a partner gave to ``send_transfer``. Raise Halt if it misfits."""

    @abstractmethod
    def set_problem(self, problem: Problem) -> None:
        """Go on with the ``TeamView``'s problem under new values of its parameters."""

    def follow(self, plan: Plan) -> None:
        """Act on the team's new plan. Only a method that ``allows_nonconvex`` gets one."""
        raise NotImplementedError

    @abstractmethod
    def pause(self) -> None:
        """Note that a check has passed. Until ``restart``, a step moves only the estimate."""

    @abstractmethod
    def restart(self) -> None:
        """Go on from the answer, because some member has new data. All members do so."""

    @abstractmethod
    def estimate_on(self, problem: Problem | None) -> None:
        """Follow this newer data beside the data that is being solved. With None, stop that."""

    @property
    @abstractmethod
    def is_estimating(self) -> bool:
        """Whether this or another member has asked for an estimate."""

    @abstractmethod
    def estimate(self) -> Iterate | None:
        """The point that follows the team's newest data, if it ``is_estimating``."""
