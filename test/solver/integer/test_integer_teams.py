"""Teams with integer variables, beside closed forms, enumeration and a central HiGHS."""

import itertools
from dataclasses import replace
from functools import partial

import numpy as np
import pytest
from scipy.optimize import linear_sum_assignment

import dpda_ros
from dpda_ros import InputError, LocalProblem, terms
from dpda_ros.config.events import AgentEvent
from dpda_ros.config.spec import NetworkSpec
from dpda_ros.consensus.agent import Agent
from dpda_ros.model.settings import SolverSettings
from dpda_ros.modeling.central.integer import solve_integer
from dpda_ros.modeling.central.pooling import PooledProblem
from dpda_ros.problems import BUILT_IN
from dpda_ros.sim.simulation import Simulation
from dpda_ros.solver.integer import messages, pricer
from dpda_ros.solver.integer.bidder import Bidder, WarmStart

cp = pytest.importorskip("cvxpy")
import random_integers  # noqa: E402

from_cvxpy = LocalProblem.from_cvxpy


def allocation(count=4, seed=0):
    build = partial(BUILT_IN["task_allocation"], count=count, seed=seed)
    return {f"r{index}": build(index=index) for index in range(count)}


def assert_allocates(result, problems):
    takes = {name: agent.values["takes"] for name, agent in result.agents.items()}
    assert (sum(takes.values()) == 1).all() and all(set(x) <= {0, 1} for x in takes.values())
    for name, x in takes.items():
        assert problems[name].data["loads"] @ x <= problems[name].data["capacity"]
    assert result.objective == sum(problems[name].data["costs"] @ x for name, x in takes.items())


@pytest.mark.parametrize("seed", [*range(24), 44, 51])
def test_a_random_team_under_faults_ends_truthfully_and_with_an_answer(seed):
    truth, result = random_integers.judge(seed)
    assert truth != "feasible" or result.gap is not None


def test_one_task_each_is_the_best_assignment_and_every_run_is_the_same():
    costs = np.random.default_rng(0).uniform(1, 9, (5, 5))

    def robot(own):
        x = cp.Variable(5, boolean=True, name="x")
        return from_cvxpy(own @ x, [cp.sum(x) == 1], coupled={"tasks": x == 1 / 5})

    result, again = (dpda_ros.solve(dict(enumerate(map(robot, costs))), loss=0.3) for _ in "ab")

    best = linear_sum_assignment(costs)[1]
    assert [agent.values["x"].argmax() for agent in result.agents.values()] == best.tolist()
    assert (result.status, result.algorithm) == ("solved", "branch-and-price")
    assert result.gap == pytest.approx(1 - result.bound / result.objective, abs=1e-12)
    assert (again.rounds, again.traffic) == (result.rounds, result.traffic)


def test_integers_with_no_bound_and_a_partly_boolean_matrix():
    def buyer(size, price):
        crates = cp.Variable(integer=True, name="crates")
        return from_cvxpy(price * crates, [crates >= 0], coupled={"need": size * crates == 43 / 3})

    mixed = cp.Variable((2, 2), boolean=[(0, 1), (1, 1)], name="mixed")
    other = from_cvxpy(cp.sum_squares(mixed - 0.4), coupled={"need": 0 * cp.sum(mixed) == 43 / 3})

    result = dpda_ros.solve({"a": buyer(7, 8), "b": buyer(5, 6), "c": other})

    assert [result.agents[name].values["crates"] for name in "ab"] == [4, 3]
    assert result.agents["c"].values["mixed"] == pytest.approx(np.array([[0.4, 0]] * 2), abs=0.08)
    assert result.status == "solved" and result.bound <= 50.32 <= result.objective


def test_large_integers_with_a_square_and_no_upper_bound():
    def buyer(wish):
        x = cp.Variable(integer=True, name="x")
        return from_cvxpy(cp.square(x - wish), [x >= 0], coupled={"stock": x <= 3000.1})

    result = dpda_ros.solve(dict(enumerate(map(buyer, (5000, 7000, 9000)))))

    # Each gives up a third of the 12,000 that are missing.
    assert result.bound <= 3 * 4000**2 <= result.objective and result.status == "solved"


def test_agents_with_and_without_integers_agree_on_a_shared_point():
    sites, wish = np.array([[0.0, 0.0], [4.0, 0.0], [0.0, 6.0]]), np.array([3.0, 2.0])
    pick, own = cp.Variable(3, boolean=True, name="pick"), cp.Variable(2, name="at")
    chooser = from_cvxpy(cp.sum_squares(own - pick @ sites), [cp.sum(pick) == 1], [own])
    at = terms.Variable(2, "at")
    wisher = LocalProblem.from_terms(terms.sum_squares(at - wish), shared=[at])

    result = dpda_ros.solve({"a": wisher, "b": chooser}, gap=0)

    assert result.status == "solved" and result.objective == pytest.approx(2.5, rel=1e-4)
    copies = [agent.values["at"] for agent in result.agents.values()]
    assert copies[0] == pytest.approx(copies[1], abs=1e-6)
    assert copies[0] == pytest.approx([3.5, 1.0], abs=0.02)


def whole(cost=1.0, lower=0, upper=3, weight=1, share=0.0, total=None):
    x = cp.Variable(integer=True, name="x")
    limits = [x >= lower] + [x <= upper] * (upper is not None)
    limits += [] if total is None else [2 * x == total]
    return from_cvxpy(cost * x, limits, coupled={"sum": weight * x == share})


@pytest.mark.parametrize(
    ("first", "second", "status", "cause"),
    [
        ({"weight": 2, "share": 5}, {"weight": 2}, "infeasible", "no choice of whole numbers"),
        ({"share": 7}, {}, "infeasible", "the coupling 'sum'"),
        ({"total": 3}, {}, "infeasible", "the own constraints of a"),
        ({"upper": None, "cost": -2}, {"upper": None, "weight": -1}, "unbounded", "falls"),
    ],
)
def test_a_problem_with_no_answer_says_why(first, second, status, cause):
    result = dpda_ros.solve({"a": whole(**first), "b": whole(**second)})
    assert result.status == status and cause in result.reason and result.gap is None


def test_what_can_be_neither_found_nor_disproved_ends_at_a_limit(monkeypatch):
    from dpda_ros.solver.integer import search

    monkeypatch.setattr(search, "SEARCH", replace(search.SEARCH, patience_without_answer=60))
    odd = {"a": whole(upper=None, weight=2, share=1), "b": whole(upper=None, weight=-2)}
    result = dpda_ros.solve(odd)
    assert result.status == "round_limit" and "none is disproved" in result.reason


def test_the_bound_holds_when_every_local_solve_is_cut_short(monkeypatch):
    random, cut_short, solve = np.random.default_rng(1), [], pricer.highs.solve
    choices = np.array(list(itertools.product((0, 1), repeat=16)))
    problems, least = {}, 0.0
    for name in "ab":
        rows, x = random.integers(20, 99, (3, 16)), cp.Variable(16, boolean=True, name="x")
        worth, limits = rows.sum(axis=0) + random.random(16), rows.sum(axis=1) // 2
        problems[name] = from_cvxpy(
            -worth @ x, [rows @ x <= limits], coupled={"c": cp.sum(x) <= 16}
        )
        least -= (choices @ worth)[(choices @ rows.T <= limits).all(axis=1)].max()

    def hasty(program, **options):
        found = solve(program, **{**options, "nodes": 1, "is_easy": True})
        cut_short.append(found.status == "cut short")
        return found

    monkeypatch.setattr(pricer.highs, "solve", hasty)
    result = dpda_ros.solve(problems, max_rounds=40)

    assert any(cut_short) and result.status != "solved"
    assert result.bound <= least <= result.objective + 1e-9


def test_whenever_a_run_is_stopped_its_values_are_one_feasible_answer_or_none():
    problems = {f"c{n}": BUILT_IN["switched_charging"](index=n, count=6) for n in range(6)}
    simulation, objectives = Simulation(problems, NetworkSpec("line", loss=0.3)), []
    while simulation.rounds < 1500:
        result = simulation.run(until=simulation.now + 0.011)
        if result.gap is not None:
            plans = {name: agent.values["on"] for name, agent in result.agents.items()}
            assert sum(problems[n].data["power"] * on for n, on in plans.items()).max() <= 15 + 1e-9
            assert result.objective == pytest.approx(result.bound / (1 - result.gap))
            objectives.append(result.objective)
    assert objectives == sorted(objectives, reverse=True) and len(set(objectives)) > 1

    simulation.switch("c3", "crash")
    assert simulation.run(until=simulation.now + 0.1).gap is None


def test_a_limit_on_rounds_keeps_the_best_answer():
    problems = {n: BUILT_IN["switched_charging"](index=n, count=6) for n in range(6)}
    result = dpda_ros.solve(problems, max_rounds=300)
    assert result.status == "round_limit" and "feasible" in result.reason and result.gap > 0
    used = sum(problems[n].data["power"] * a.values["on"] for n, a in result.agents.items())
    assert used.max() <= 15 + 1e-9


def test_another_member_takes_over_from_a_dead_master_and_the_columns_survive():
    problems = allocation()
    cold = Simulation(problems).run()
    events = [AgentEvent(cold.virtual_seconds / 2, "crash", "r0")]
    roomy = {
        n: BUILT_IN["task_allocation"](**{**p.data, "capacity": 90}, index=i, count=4)
        for i, (n, p) in enumerate(problems.items())
    }
    without = Simulation(roomy, events=events).run()
    assert without.status == "partial" and without.gap <= 0.005
    assert_allocates(without, roomy)

    back = Simulation(
        problems, events=[AgentEvent(20, "crash", "r0"), AgentEvent(20.5, "restart", "r0")]
    )
    result = back.run()
    assert result.objective <= 1.005 * cold.objective
    assert back.agents["r1"].report().iterations < cold.iterations


def test_new_data_starts_from_the_old_columns():
    def robot(data, count):
        costs = cp.Parameter(len(data["costs"]), name="costs", value=data["costs"])
        x = cp.Variable(costs.size, boolean=True, name="takes")
        limits, duty = [data["loads"] @ x <= data["capacity"]], {"tasks": x == 1 / count}
        return from_cvxpy(costs @ x, limits, coupled=duty, parameters=[costs])

    data = {name: problem.data for name, problem in allocation(5, seed=3).items()}
    problems = {name: robot(each, 5) for name, each in data.items()}
    team, dearer = dpda_ros.Team(problems, gap=0.03), data["r2"]["costs"] + 1
    team.solve()
    team.set_data("r2", costs=dearer)
    steps = [team.step(5) for _ in range(10)]
    warm = team.solve()

    problems["r2"] = problems["r2"].with_parameters({"costs": dearer})
    best = solve_integer(PooledProblem(problems)).objective
    assert warm.bound <= best <= warm.objective <= 1.03 * best
    assert any(step.gap is not None and step.status == "solving" for step in steps)
    assert not Simulation(problems).run(rounds=50).gap


def test_a_slow_solve_loses_no_member(monkeypatch):
    held = []

    def agent(name, *given, **options):
        # The master's and one other's first jobs take four times the time-out.
        def run_job(job):
            held.append(job) if name in ("r0", "r2") and len(held) < 4 else job()

        return Agent(name, *given, **options, run_job=run_job)

    monkeypatch.setattr("dpda_ros.sim.world.Agent", agent)
    problems = allocation()
    simulation, done = (
        Simulation(problems, NetworkSpec(loss=0.2), settings=SolverSettings(peer_timeout=1)),
        0,
    )
    while done < 4:
        simulation.run(until=simulation.now + 4)
        for job in held[done:]:
            job()
            done += 1
    result = simulation.run()

    assert_allocates(result, problems)
    assert not [text for _, _, text in simulation.notices if "lost" in text or "without" in text]


def test_an_agent_refuses_a_mixture_that_breaks_its_own_constraints():
    x = cp.Variable(2, boolean=True, name="x")
    bidder = Bidder(from_cvxpy(0, [x[0] + x[1] == 1]))
    bidder.offer(0.0, WarmStart([np.array([0.0, 1.0]), np.array([1.0, 0.0])]))

    def holds(*weights):
        table = np.array([[0, index, weight] for index, weight in enumerate(weights)])
        return bool(bidder.check(messages.Proposal(1, table)).columns)

    bidder._rank = 0
    assert [holds(0.5, 0.5), holds(1.0, 1.0), holds(1.0, 0.0)] == [False, False, True]


def test_no_number_of_a_private_constraint_is_sent(monkeypatch):
    problems, sent, pack = {}, set(), messages._pack
    secrets = np.random.default_rng(0).uniform(2, 3, (3, 7))
    for name, own in zip("abc", secrets, strict=True):
        x = cp.Variable(6, boolean=True, name="hidden")
        problems[name] = from_cvxpy(
            cp.sum(x), [own[1:] @ x <= 3 * own[0]], coupled={"t": x == 1 / 3}
        )

    def spy(head, arrays):
        assert "hidden" not in str(head)
        sent.update(number for each in arrays for number in np.ravel(each).tolist())
        return pack(head, arrays)

    monkeypatch.setattr(messages, "_pack", spy)
    assert dpda_ros.solve(problems).status == "solved"
    assert 1 / 3 in sent and not sent & {*secrets.ravel(), *(3 * secrets[:, 0])}


def test_damaged_messages_raise_only_what_ends_a_solve_as_failed():
    reply = messages.AgentReply(1.0, [messages.Column(2.0, np.ones(3), np.zeros(2))])
    data, random = messages.encode_reply(reply), np.random.default_rng(0)
    assert messages.decode_reply(data).columns[0].use.tolist() == [1, 1, 1]
    for damaged in (b"", data[:9], random.bytes(50), messages._pack(None, [[np.nan], []])):
        with pytest.raises((ValueError, TypeError)):
            messages.decode_reply(damaged)


@pytest.mark.parametrize(
    ("statement", "cause"),
    [
        (lambda n, y: {"minimize": cp.norm(y - n)}, "the cost is not linear or a quadratic cost"),
        (lambda n, y: {"minimize": -cp.log(y[0]) + n}, "largest of a few tangents"),
        (lambda n, y: {"subject_to": {"reach": cp.norm(y) <= n}}, "reach"),
        (
            lambda n, y: {"coupled": {"heat": cp.sum_squares(y) <= n}},
            "coupling 'heat' is not linear",
        ),
        (lambda n, y: {"shared": [n]}, "share a continuous variable"),
    ],
)
def test_what_is_not_supported_is_refused_by_name(statement, cause):
    with pytest.raises(InputError, match=cause):
        from_cvxpy(**statement(cp.Variable(integer=True, name="n"), cp.Variable(2, name="y")))


def test_a_teammate_a_method_or_a_setting_that_does_not_fit_is_named():
    y = cp.Variable(2, name="y")
    curved = from_cvxpy(cp.norm(y), coupled={"sum": y[0] == 0})
    for team, options, cause in (
        ({"b": curved}, {}, "agent b: the cost is not linear"),
        ({}, {"algorithm": "dpda-s"}, "no integer variables. Use auto"),
        ({}, {"gap": -1}, "gap must be at least 0"),
        ({}, {"gapp": 0.1}, "it takes gap"),
    ):
        with pytest.raises(InputError, match=cause):
            dpda_ros.solve({"a": whole(), **team}, **options)
    # On robots, nobody sees the whole team beforehand.
    result = Simulation({"a": whole(), "b": curved}).run()
    assert (
        result.status == "failed" and "agent b" in result.reason and "not linear" in result.reason
    )
