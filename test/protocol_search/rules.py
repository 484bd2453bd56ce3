"""Each rule of the safety protocol, as the change to the robots' code that takes it out."""

import inspect
import textwrap
from contextlib import ExitStack, contextmanager
from unittest.mock import patch

from dpda_ros.motion.safety.agreement import Agreement
from dpda_ros.motion.safety.agreements import Agreements
from dpda_ros.motion.safety.roster import Roster

# The method that holds the rule, a piece of its source, and what stands there without the rule.
RULES = {
    # Lines.
    "stand with no line": (Agreement, "limit", "-math.inf", "self.lease"),
    "keep to an offer": (
        Agreement,
        "separating_lines",
        "self.agreed, self.offered",
        "self.agreed,",
    ),
    "keep to the old line": (
        Agreement,
        "separating_lines",
        "self.agreed, self.offered",
        "self.offered or self.agreed,",
    ),
    "accept only a clear line": (Agreement, "answer", "and is_clear(", "and ("),
    "heed a refusal": (Agreement, "take_turn", "message.has_accepted and ", ""),
    "offer in turn": (Agreement, "offer", "not self.has_turn", "False"),
    "take each turn once": (Agreement, "is_next_turn", "== self.turn + 1", "> 0"),
    # Leases.
    "keep to a lease": (Agreement, "limit", "self.lease if", "math.inf if"),
    "give up a lease": (Agreement, "ask", "min(self.lease, request)", "self.lease"),
    "ignore an old lease": (Agreement, "lease_after", "< self.lowered_at", "< 0"),
    "ignore an old claim": (Agreement, "is_current", ">= self.heard.version", ">= 0"),
    # Sessions.
    "ignore an old echo": (Agreement, "is_current", "!= self.session", "== 0"),
    "ignore an old peer": (Agreement, "is_current", ">= self.paired_at", ">= 0"),
    "tell a caller nothing": (
        Agreement,
        "message",
        "(0, 0))",
        "(0, 0)), self.lease_to_give(), self.turn, self.has_accepted, self.offered",
    ),
    "drop an old peer's line": (
        Agreement,
        "pair_with",
        "agreed=None,",
        "agreed=self.agreed if peer else None,",
    ),
    "drop an old peer's lease": (Agreement, "pair_with", "lease=NO_LEASE,", ""),
    # Votes.
    "vote only with a line": (Agreement, "time_out", "and self.agreed ", ""),
    "back only one": (Agreements, "backs", "asker not in missing_robot.missing", "True"),
    "ignore an old vote": (Agreements, "receive", ">= state.called_at", ">= 0"),
    "vote on one incarnation": (Agreement, "is_backed_by", "self.heard.incarnation in ", ""),
    "break a tie": (Agreement, "has_quorum", "self.goes_first", "1"),
    "win every line": (Agreement, "has_won", "self.separating_lines", "self.separating_lines[:1]"),
    # Going on alone.
    "keep calling": (Agreement, "is_missing", " or self.has_outvoted", ""),
    "remember the offer": (
        Agreement,
        "go_on",
        "in self.separating_lines",
        "in self.separating_lines[:1]",
    ),
    "take a new session": (Agreement, "part", "self.session + 1", "self.session"),
    "withdraw the disc": (Agreement, "part", "request=UNLIMITED,\n        disc=None,", ""),
    "claim no disc": (Agreement, "can_promise", "not (self.silent or self.is_removed)", "True"),
    "give no lease": (Agreement, "lease_to_give", " and not self.silent", ""),
    # The roster.
    "refuse a life that has ended": (
        Agreements,
        "receive",
        "self.roster.is_over(sender, life)",
        "0",
    ),
    "stand once a life has ended": (Agreements, "may_drive", " and not self.is_over", ""),
    "give nobody up once parked": (Agreements, "give_up", " and not self.is_over", ""),
    "wait for a majority": (Agreements, "may_drive", "self.is_admitted and ", ""),
    "break a tie of halves": (Roster, "is_majority", "(first in votes)", "1"),
    "count only an equal roster": (Agreements, "receive", " == self.roster.digest", " >= 0"),
    "note the life of a peer": (Agreements, "receive", "if life > ", "if 0 > "),
    "need a new life if outvoted": (
        Agreements,
        "may_follow_roster",
        "return is_parked",
        "return 1",
    ),
    "stay bound by a claimed disc": (Agreement, "receive", "lease < UNLIMITED", "False"),
}
# The rules that robots with motion packets of version 2 did not have.
NEW_IN_VERSION_3 = ("withdraw the disc", "claim no disc", "give no lease")


@contextmanager
def without(*rules):
    """Take rules out of the code that robots run."""
    with ExitStack() as stack:
        for rule in rules:
            owner, name, old, new = RULES[rule]
            member = vars(owner)[name]
            source = textwrap.dedent(inspect.getsource(getattr(member, "fget", member)))
            assert source.count(old) == 1, f"{owner.__name__}.{name} no longer has {old!r}"
            scope = dict(vars(inspect.getmodule(owner)))
            exec(source.replace(old, new), scope)
            stack.enter_context(patch.object(owner, name, scope[name]))
        yield
