"""The life of a solve. ``solve.py`` fires the events, and docs/architecture.md draws them."""

from enum import Enum, auto


class SolveState(Enum):
    """Where a solve stands at one member. It decides what the member contributes next."""

    # The members tell each other their blocks and scaling.
    HANDSHAKE = auto()
    # The method steps, with a termination check now and then.
    ITERATING = auto()
    # Some member has integer variables, so the team searches by branch and price instead.
    SEARCHING = auto()
    # The limit on rounds is reached. One last check may still pass.
    OUT_OF_ROUNDS = auto()
    # A check passed, which every member sees for itself. So the answer is reported at once.
    CONVERGED = auto()
    # This member has another cause to stop, and waits for all members' final statuses.
    STOPPING = auto()
    # Every member has given its final status. Empty all-gathers go on, to show who is alive.
    FINISHED = auto()
    # The members' contributions do not fit together, so the solve must start again.
    ABANDONED = auto()


class SolveEvent(Enum):
    """What changes a solve's state."""

    HANDSHAKE_DONE = auto()
    INTEGERS = auto()
    # Infeasibility detection starts a side problem, which needs a handshake of its own.
    SIDE_PROBLEM = auto()
    ROUND_LIMIT = auto()
    CHECK_PASSED = auto()
    # A certificate, divergence, an exception, a failed last check, or another member's stop.
    STOP = auto()
    ALL_STOPPED = auto()
    MISMATCH = auto()
    # The solve was solved, and some member has new values of its parameters.
    NEW_REVISION = auto()


SOLVE_TRANSITIONS: dict[SolveState, dict[SolveEvent, SolveState]] = {
    SolveState.HANDSHAKE: {
        SolveEvent.HANDSHAKE_DONE: SolveState.ITERATING,
        SolveEvent.INTEGERS: SolveState.SEARCHING,
        SolveEvent.ROUND_LIMIT: SolveState.OUT_OF_ROUNDS,
        SolveEvent.STOP: SolveState.STOPPING,
        SolveEvent.MISMATCH: SolveState.ABANDONED,
    },
    SolveState.ITERATING: {
        SolveEvent.SIDE_PROBLEM: SolveState.HANDSHAKE,
        SolveEvent.ROUND_LIMIT: SolveState.OUT_OF_ROUNDS,
        SolveEvent.CHECK_PASSED: SolveState.CONVERGED,
        SolveEvent.STOP: SolveState.STOPPING,
        SolveEvent.MISMATCH: SolveState.ABANDONED,
    },
    SolveState.SEARCHING: {
        SolveEvent.ROUND_LIMIT: SolveState.OUT_OF_ROUNDS,
        SolveEvent.STOP: SolveState.STOPPING,
        SolveEvent.MISMATCH: SolveState.ABANDONED,
    },
    SolveState.OUT_OF_ROUNDS: {
        SolveEvent.CHECK_PASSED: SolveState.CONVERGED,
        SolveEvent.STOP: SolveState.STOPPING,
        SolveEvent.MISMATCH: SolveState.ABANDONED,
    },
    SolveState.CONVERGED: {
        SolveEvent.ALL_STOPPED: SolveState.FINISHED,
        SolveEvent.MISMATCH: SolveState.ABANDONED,
    },
    SolveState.STOPPING: {
        SolveEvent.ALL_STOPPED: SolveState.FINISHED,
        SolveEvent.MISMATCH: SolveState.ABANDONED,
    },
    SolveState.FINISHED: {
        SolveEvent.NEW_REVISION: SolveState.ITERATING,
    },
    SolveState.ABANDONED: {},
}

# The states in which the method may have steps to come, and so takes messages.
RUNNING = (SolveState.ITERATING, SolveState.HANDSHAKE, SolveState.CONVERGED)
# Those in which the member takes part in termination checks.
CHECKING = (SolveState.ITERATING, SolveState.OUT_OF_ROUNDS)
