"""Random small teams with integers, under faults, judged by one central HiGHS on their matrices.

PYTHONPATH=.:test python test/random_integers.py FIRST END
"""

import math
import sys
from collections import Counter
from dataclasses import dataclass

import cvxpy as cp
import highspy
import numpy as np
from scipy.linalg import block_diag

from dpda_ros import LocalProblem
from dpda_ros.config.events import AgentEvent, LinkEvent
from dpda_ros.config.spec import NetworkSpec
from dpda_ros.model.settings import SolverSettings
from dpda_ros.sim.simulation import Simulation

# HiGHS can search for ever among integers with no bound. An optimum half way here means none.
FAR = 5000.0


@dataclass
class Member:
    """Its vector is its integers, its own continuous entries, and its copy of the shared ones."""

    integers: int
    shared: int
    lower: np.ndarray
    upper: np.ndarray
    rows: np.ndarray
    limits: np.ndarray
    cost: np.ndarray
    # The cost also has squares @ (x - centre) ** 2, and absolutes @ abs(x - centre).
    squares: np.ndarray
    absolutes: np.ndarray
    centre: np.ndarray
    use: np.ndarray
    supply: np.ndarray

    def cost_at(self, x):
        offset = x - self.centre
        return self.cost @ x + self.squares @ offset**2 + self.absolutes @ abs(offset)


@dataclass
class Case:
    members: dict
    # The first so many of the team's rows are equalities.
    equalities: int
    # The user's units for the cost, for the team's rows and for the continuous entries.
    units: tuple
    network: NetworkSpec
    events: list


def draw(seed):
    random = np.random.default_rng([31, seed])
    count, rows = random.integers(2, 7), random.integers(1, 5)
    shared = int(random.choice([0, 0, 0, 1, 2]))
    equalities = int(random.choice([0, 0, 1, rows]))
    meeting, is_quadratic = random.uniform(0, 2, shared), random.random() < 0.35
    members = {
        f"a{index}": _member(random, index == 0, rows, equalities, meeting, is_quadratic)
        for index in range(count)
    }
    if random.random() < 0.2:
        members["a0"].supply -= random.choice([0.5, 2.0, 8.0]) * (random.random(rows) < 0.7)
    units = 10.0 ** random.integers(-3, 5, 3) if random.random() < 0.3 else np.ones(3)
    return Case(members, equalities, tuple(units), *faults(random, list(members)))


def _member(random, is_first, rows, equalities, meeting, is_quadratic):
    integers = int(random.integers(1, 6)) if is_first or random.random() < 0.8 else 0
    own = int(random.integers(0 if integers else 1, 3))
    shared = len(meeting) * (random.random() < 0.8)
    size = integers + own + shared
    upper = random.choice([1.0, 1.0, 1.0, 3.0, 7.0], size)
    upper[integers:] = random.uniform(2, 6, own + shared)
    # Everything is built round this point, so most teams are feasible.
    point = random.uniform(0, upper)
    point[:integers], point[size - shared :] = point[:integers].round(), meeting[:shared]
    cost, lower = (
        random.integers(-9, 10, size) + random.choice([0, 1]) * random.random(size),
        np.zeros(size),
    )
    squares = is_quadratic * random.uniform(0, 3, size) * (random.random(size) < 0.6)
    is_open = (random.random(size) < 0.12) & (
        (cost > 0) | (squares > 0.2) | (random.random() < 0.1)
    )
    upper[is_open] = np.inf
    lower[is_open & (squares > 0.2)] = -np.inf
    private = random.integers(-4, 6, (random.integers(0, 4), size)).astype(float)
    use = (random.integers(-2, 6, (rows, size)) * (random.random((rows, size)) < 0.6)).astype(float)
    room = random.uniform(0, 2, rows) * (np.arange(rows) >= equalities)
    absolutes = random.uniform(0, 4, size) * (random.random(size) < 0.1)
    limits = private @ point + random.uniform(0, 3, len(private))
    centre = random.uniform(0, 3, size)
    arrays = lower, upper, private, limits, cost, squares, absolutes, centre
    return Member(integers, shared, *arrays, use, use @ point + room)


def faults(random, names, may_direct=True):
    network = {"loss": random.choice([0, 0.1, 0.3, 0.5]), "jitter": random.choice([0, 0.02])}
    kind, at = int(random.integers(7)), random.uniform(0.05, 1.5)
    victim, events = names[random.choice([0, 0, -1])], []
    if kind in (0, 1) and len(names) > 2:
        events = [AgentEvent(at, "crash", victim)]
        events += [AgentEvent(at + random.uniform(0.2, 6), "restart", victim)] * (kind == 1)
    elif kind == 2:
        network["rewire_every"] = 0.3
    elif kind == 3:
        network |= {"topology": "line", "duplication": 0.1}
        events = [LinkEvent(at, "cut", (names[0], names[1]))]
        events += [LinkEvent(at + 5, "link", (names[0], names[1]))] * int(random.integers(2))
    elif kind == 4 and may_direct:
        network["directed"] = True
    return NetworkSpec(**network), events


def problem_of(case, member):
    cost_unit, row_unit, real_unit = case.units
    own = len(member.cost) - member.integers - member.shared
    parts = [cp.Variable(member.integers, name="whole", integer=True)] if member.integers else []
    parts += [cp.Variable(own, name="own") / real_unit] if own else []
    shared = [cp.Variable(member.shared, name="shared")] if member.shared else []
    x = cp.hstack([*parts, *(each / real_unit for each in shared)])
    cost = member.cost @ x
    if member.squares.any():
        cost += member.squares @ cp.square(x - member.centre)
    if member.absolutes.any():
        cost += member.absolutes @ cp.abs(x - member.centre)
    constraints = [x[i] >= end for i, end in enumerate(member.lower) if np.isfinite(end)]
    constraints += [x[i] <= end for i, end in enumerate(member.upper) if np.isfinite(end)]
    constraints += [member.rows @ x <= member.limits] if len(member.rows) else []
    use, split = row_unit * (member.use @ x - member.supply), case.equalities
    coupled = {"equal": use[:split] == 0} if split else {}
    coupled |= {"at most": use[split:] <= 0} if split < len(member.use) else {}
    return LocalProblem.from_cvxpy(cost_unit * cost, constraints, shared, coupled)


def optimum(case, names):
    """The least cost of these members, or "infeasible" or "unbounded"."""
    members, highs = [case.members[name] for name in names], highspy.Highs()
    for option, value in {"output_flag": False, "threads": 1, "mip_rel_gap": 0.0}.items():
        highs.setOptionValue(option, value)
    highs.setOptionValue("mip_feasibility_tolerance", 1e-9)
    highs.setOptionValue("time_limit", 5.0)

    def joined(field):
        return np.concatenate([getattr(member, field) for member in members])

    size, centre, squares = len(joined("cost")), joined("centre"), joined("squares")
    # The vector is x, the squares, and the absolute values.
    highs.addVars(size, joined("lower").clip(-FAR), joined("upper").clip(max=FAR))
    highs.addVars(2 * size, np.zeros(2 * size), np.full(2 * size, np.inf))
    starts = np.cumsum([0, *(len(member.cost) for member in members)])
    for start, member in zip(starts, members, strict=False):
        for index in range(start, start + member.integers):
            highs.changeColIntegrality(index, highspy.HighsVarType.kInteger)

    def add(indices, values, lower, upper):
        highs.addRow(lower, upper, len(indices), np.array(indices, "i4"), np.array(values, float))

    def touch(offsets):
        for i in np.flatnonzero(squares):
            at = offsets[i]
            add([size + i, i], [1, -2 * at], -2 * at * centre[i] - at**2, np.inf)

    for row, limit in zip(block_diag(*(m.rows for m in members)), joined("limits"), strict=True):
        add(range(size), row, -np.inf, limit)
    supply = sum(member.supply for member in members)
    for number, row in enumerate(np.hstack([member.use for member in members])):
        add(
            range(size),
            row,
            supply[number] if number < case.equalities else -np.inf,
            supply[number],
        )
    copies = [
        np.arange(end - m.shared, end)
        for end, m in zip(starts[1:], members, strict=True)
        if m.shared
    ]
    for copy in copies[1:]:
        for pair in zip(copies[0], copy, strict=True):
            add(pair, [1, -1], 0, 0)
    for i in range(size):
        for sign in (1, -1):
            add([2 * size + i, i], [1, sign], sign * centre[i], np.inf)
    for at in (-500.0, -20.0, 20.0, 500.0):
        touch(np.full(size, at))
    highs.run()
    if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
        return (
            "infeasible" if highs.getModelStatus() == highspy.HighsModelStatus.kInfeasible else None
        )
    costs = np.concatenate([joined("cost"), squares, joined("absolutes")])
    highs.changeColsCost(3 * size, np.arange(3 * size, dtype="i4"), costs)
    best = math.inf
    for _ in range(60):
        highs.run()
        if highs.getModelStatus() != highspy.HighsModelStatus.kOptimal:
            return None
        x = np.array(highs.getSolution().col_value[:size])
        parts = np.split(x, starts[1:-1])
        best = min(best, sum(map(Member.cost_at, members, parts)))
        if best - highs.getInfo().objective_function_value < 1e-7 * (1 + abs(best)):
            return "unbounded" if abs(x).max() > FAR / 2 else best
        touch(x - centre)
    return None


def cost_of_answer(case, result, names):
    """The cost of some members' answer, which must meet every constraint."""
    points, real_unit = {}, case.units[2]
    for name in names:
        values, member = result.agents[name].values, case.members[name]
        real = [values.get(key, np.zeros(0)) / real_unit for key in ("own", "shared")]
        points[name] = x = np.concatenate([values.get("whole", []), *real])
        assert (x[: member.integers] % 1 == 0).all(), "a fraction"
        assert (x >= member.lower - 1e-6).all() and (x <= member.upper + 1e-6).all(), "a bound"
        assert (member.rows @ x <= member.limits + 1e-5).all(), "a private row"
    members = {name: case.members[name] for name in names}
    excess = sum(m.use @ points[name] - m.supply for name, m in members.items())
    assert (excess <= 1e-5).all() and (excess[: case.equalities] >= -1e-5).all(), "a coupling"
    copies = [points[name][-m.shared :] for name, m in members.items() if m.shared]
    assert not copies or np.ptp(copies, axis=0).max() <= 1e-5, "the shared copies"
    return sum(member.cost_at(points[name]) for name, member in members.items())


def judge(seed):
    """How a case should end and how it did. Raises AssertionError for a false ending."""
    case = draw(seed)
    problems = {name: problem_of(case, member) for name, member in case.members.items()}
    team = Simulation(problems, case.network, case.events, SolverSettings(timeout=60), seed=seed)
    result, truths, unit = team.run(), [], case.units[0]
    assert result.status != "failed", result.reason
    for group in team.wiring.groups(list(result.agents), math.inf if case.events else 0.0):
        truths.append(best := optimum(case, names := sorted(group)))
        agent = result.agents[names[0]]
        assert len({result.agents[name].status for name in names}) == 1, "statuses differ"
        if best is None or not any(case.members[name].integers for name in names):
            truths[-1] = None
        elif agent.status in ("infeasible", "unbounded"):
            assert agent.status == best, f"a false {agent.status}"
        elif agent.gap is not None:
            cost = cost_of_answer(case, result, names)
            reported = sum(result.agents[name].objective for name in names) / unit
            assert abs(reported - cost) <= 1e-7 * (1 + abs(cost)), "a wrong objective"
            least = -math.inf if best == "unbounded" else best
            assert agent.bound / unit <= least + 1e-6 * (1 + abs(cost)), "a bound above the optimum"
            if agent.status == "solved":
                assert cost - least <= 1e-4 * abs(cost) + 1e-6, "a false solved"
        else:
            assert agent.status not in ("solved", "feasible", "partial"), "an answer with no gap"
    words = [each if each is None or isinstance(each, str) else "feasible" for each in truths]
    truth = next((w for w in (None, "infeasible", "unbounded") if w in words), "feasible")
    return truth, result


if __name__ == "__main__":
    counts = Counter()
    for seed in range(*map(int, sys.argv[1:3])):
        try:
            truth, result = judge(seed)
        except AssertionError as error:
            counts["FALSE"] += 1
            print(seed, "FALSE", error, flush=True)
            continue
        counts[f"{truth}: {result.status}"] += 1
        if (
            result.status in ("round_limit", "timeout")
            or (result.gap or 0) > 0.005
            or result.seconds > 8
        ):
            figures = f"gap {result.gap}, {result.iterations} exchanges, {result.seconds:.0f} s"
            print(seed, truth, result.status, figures, flush=True)
    print(dict(sorted(counts.items())))
