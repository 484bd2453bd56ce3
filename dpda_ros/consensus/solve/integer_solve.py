"""One member's part in the solve of a team with integer variables, as a sequence of all-gathers.

All make their offers. Then the master's request and everybody's replies take turns. The master is
the first member, so when it is lost the next epoch has another, to which all offer their columns.

Whatever may take long is a **job**, which the driver may run on another thread. A member whose job
is slow contributes nothing, so that it is not taken for gone, and the all-gather is made again.
"""

from __future__ import annotations

import functools
import math
from collections.abc import Callable, Sequence
from enum import Enum, auto

import numpy as np

from dpda_ros.consensus.solve.agent_setup import AgentSetup
from dpda_ros.consensus.solve.final_status import FinalStatus, decoded_status
from dpda_ros.consensus.thresholds import SOLVE
from dpda_ros.model.functions import Vector
from dpda_ros.model.outcome import Incumbent, SearchReport
from dpda_ros.model.problem import Problem
from dpda_ros.solver.integer import messages
from dpda_ros.solver.integer.bidder import Bidder, WarmStart
from dpda_ros.solver.integer.master import Master
from dpda_ros.solver.integer.rows import TeamRows
from dpda_ros.solver.integer.support import require_highs
from dpda_ros.solver.method import Halt

_MASTER = 0
_KEPT_INCUMBENTS = 4


class ExchangeTurn(Enum):
    """Whose messages the team waits for."""

    OFFERS = auto()
    REQUEST = auto()
    REPLIES = auto()


class _Job:
    """Work for another thread. ``outcome`` is its bytes or its exception, once it is done."""

    def __init__(self, work: Callable[[], bytes]) -> None:
        self._work = work
        self.outcome: bytes | Exception | None = None

    def __call__(self) -> None:
        try:
            with np.errstate(all="ignore"):
                self.outcome = self._work()
        except Exception as error:  # It ends the solve, on the agent's own thread.
            self.outcome = error


class IntegerSolve:
    """Jobs follow each other, so no two ever touch the bidder or the master at once."""

    def __init__(
        self, setup: AgentSetup, members: tuple[str, ...], problem: Problem, warm: WarmStart
    ) -> None:
        self._setup, self._members, self._rank = setup, members, members.index(setup.name)
        self._problem, self._warm = problem, warm
        self._bidder: Bidder | None = None
        self._master: Master | None = None
        self._rows: TeamRows | None = None
        self._turn, self._received = ExchangeTurn.OFFERS, dict[int, bytes]()
        # What this member has yet to start; the job that it has started; and since when the open
        # all-gather has waited for that.
        self._work: Callable[[], bytes] | None = self._offer
        self._job: _Job | None = None
        self._awaited_since = math.inf
        self.exchanges, self.report = 0, SearchReport(-math.inf)
        self._answer: Vector | None = None
        self._root_prices: Vector | None = None
        self.prices: dict[str, Vector] = {}

    @property
    def is_busy(self) -> bool:
        """Whether a job is running."""
        return self._job is not None and self._job.outcome is None

    def unmet(self) -> str:
        """How the search stands, for the user."""
        if (gap := self.report.gap) is None:
            return "no answer with whole numbers has been found yet"
        if gap == math.inf:
            return "the best answer so far is feasible, but no bound is proved yet"
        return f"the best answer so far is feasible, and within {100 * gap:.2g}% of the optimum"

    def warm_start(self) -> WarmStart:
        """What the next solve can start from."""
        bidder, warm = self._bidder, self._warm
        if bidder is None or not self.exchanges:
            return warm
        answer = warm.answer if self._answer is None else self._answer
        own_prices = warm.own_prices if bidder.own_prices is None else bidder.own_prices
        prices = warm.prices
        if self._rows and self._root_prices is not None:
            spans = self._rows.spans.items()
            prices = {b.name: self._root_prices[span] for b, span in spans if not b.is_shared}
        return WarmStart(bidder.warm_points(), answer, own_prices, prices)

    def contribution(self, now: float) -> bytes | None:
        """What to give the open all-gather, or None while that is worth waiting for."""
        if work := self._work:
            self._work, self._job = None, _Job(work)
            self._setup.run_job(self._job)
        job, patience = self._job, SOLVE.job_patience * self._setup.settings.peer_timeout
        self._awaited_since = min(self._awaited_since, now)
        if self.is_busy and now - self._awaited_since < patience:
            return None
        self._awaited_since = math.inf
        if job is None or (outcome := job.outcome) is None:
            return b""
        self._job = None
        if isinstance(outcome, Exception):
            raise outcome
        return outcome

    def take(self, contributions: Sequence[bytes]) -> FinalStatus | None:
        """Take an all-gather. Returns how the solve ends, once it does."""
        self._received |= {rank: data for rank, data in enumerate(contributions) if data}
        speakers = [_MASTER] if self._turn is ExchangeTurn.REQUEST else range(len(self._members))
        if not self._received.keys() >= set(speakers):
            return None
        received, self._received = tuple(self._received[rank] for rank in speakers), {}
        if self._turn is ExchangeTurn.REQUEST:
            self._turn = ExchangeTurn.REPLIES
            return self._take_request(*messages.decode_request(received[0]))
        if self._turn is ExchangeTurn.OFFERS:
            self._take_offers(received)
        elif master := self._master:
            self._work = lambda: messages.encode_request(
                *master.next_request([messages.decode_reply(each) for each in received])
            )
        self._turn = ExchangeTurn.REQUEST
        return None

    def _offer(self) -> bytes:
        if (name := self._setup.settings.algorithm) != "auto":
            raise Halt("failed", f"it runs {name}, but a team with integer variables needs auto")
        require_highs()
        bidder = Bidder(self._problem)
        offer = bidder.offer(self._setup.settings.gap, self._warm)
        self._bidder = bidder
        return messages.encode_offer(offer)

    def _take_offers(self, received: tuple[bytes, ...]) -> None:
        offers, rows = _team_of(self._members, received)
        assert self._bidder is not None
        self._rows = rows
        self._bidder.join(rows, self._rank)
        self.prices = rows.user_prices(np.zeros(rows.count))

        def lead() -> bytes:
            self._master = master = Master(self._members, rows, offers, self._warm.prices)
            return messages.encode_request(*master.next_request(None))

        self._work = lead if self._rank == _MASTER else None

    def _take_request(
        self, standing: messages.Standing, request: messages.Request
    ) -> FinalStatus | None:
        bidder, rows, incumbents = self._bidder, self._rows, self.report.incumbents
        assert bidder is not None and rows is not None
        if standing.answer > (incumbents[-1].number if incumbents else 0):
            # Only a point that this agent has checked itself can be its answer.
            self._answer = u = bidder.proposed[standing.answer]
            own = self._problem.cost(u), self._problem.values(u)
            best = Incumbent(standing.answer, *own, standing.objective, standing.size)
            incumbents = (*incumbents, best)[-_KEPT_INCUMBENTS:]
        self.report = SearchReport(standing.bound, incumbents)
        if isinstance(request, messages.Ending):
            self.prices, self._root_prices = rows.user_prices(request.prices), request.prices
            return decoded_status(request.status, request.reason)
        self.exchanges += 1
        if isinstance(request, messages.Proposal):
            self._work = lambda: messages.encode_reply(bidder.check(request))
        else:
            self._work = lambda: messages.encode_reply(bidder.price(request))
            if request.is_at_root:
                self._root_prices = request.prices
        return None


# Caching lets the agents of one process share the work and the memory. It passes no news.
@functools.lru_cache(maxsize=2)
def _team_of(
    members: tuple[str, ...], received: tuple[bytes, ...]
) -> tuple[list[messages.Offer], TeamRows]:
    offers = [messages.decode_offer(each) for each in received]
    return offers, TeamRows(members, offers)
