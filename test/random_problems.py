"""Seeded random team problems, each feasible and bounded, with Clarabel's answer.

A case is drawn twice from the same numbers. Clarabel and the checks get it in units near one.
The team gets it with a unit from 1e-3 to 1e3 for the cost, each variable and each constraint.
"""

import warnings
from dataclasses import dataclass, field
from itertools import combinations, product

import cvxpy as cp
import networkx as nx
import numpy as np

from dpda_ros import LocalProblem

FORMS = ("agreement", "sharing", "both")
CONES = ("zero", "nonnegative", "second_order", "semidefinite", "exponential")
COUPLINGS = (*CONES, "smooth", "not smooth")
# Each seed in turn has one of these. 3 forms, 7 couplings and 11 twists meet in every mix.
TWISTS = (
    "alone",
    "leaves out a shared variable",
    "leaves out a coupling",
    "coupling does not bind",
    "starts in agreement",
    *["plain"] * 6,
)


@dataclass
class Model:
    """One agent's problem in CVXPY."""

    cost: object = 0.0
    constraints: list = field(default_factory=list)
    shared: list = field(default_factory=list)
    coupled: dict = field(default_factory=dict)
    # Each variable by name, with its unit.
    variables: dict = field(default_factory=dict)


@dataclass
class Case:
    description: str
    problems: dict
    graph: nx.Graph
    # The pooled optimum, in the team's units.
    objective: float
    cost_unit: float
    cost_size: float
    reference: dict
    units: dict

    def errors(self, result):
        """The relative errors that `solved` promises to keep under 1e-4, from the values alone."""
        copies, private = {}, [0.0]
        for name, model in self.reference.items():
            for key, (variable, _) in model.variables.items():
                variable.value = result.agents[name].values[key] / self.units[name][key]
            for variable in model.shared:
                copies.setdefault(variable.name(), []).append(np.ravel(variable.value))
            private += [_violation([constraint]) for constraint in model.constraints]
        true_cost = sum(float(model.cost.value) for model in self.reference.values())
        gaps = np.array([true_cost, result.objective / self.cost_unit])
        gaps = np.abs(gaps - self.objective / self.cost_unit) / self.cost_size
        spreads = [
            np.linalg.norm(copy - np.mean(each, axis=0)) / _size(np.linalg.norm(copy))
            for each in copies.values()
            for copy in each
        ]
        coupled = [_violation(parts) for parts in _couplings(self.reference).values()]
        return {
            "objective": float(gaps.max()),
            "agreement": float(np.max([0.0, *spreads])),
            "constraints": float(np.max(private)),
            "couplings": float(np.max([0.0, *coupled])),
        }

    def error(self, result):
        """The worst of `errors`. A NaN counts as infinite."""
        return float(np.nan_to_num(list(self.errors(result).values()), nan=np.inf).max())


def random_case(seed, spread=3.0, is_local=False):
    """`spread` is the largest power of ten in a unit. If `is_local`, few agents use each block."""
    reference, description, _ = _draw(seed, 0.0, is_local)
    models, _, cost_unit = _draw(seed, spread, is_local)
    optimum = _solve(reference)
    problems = {
        name: LocalProblem.from_cvxpy(m.cost, m.constraints, m.shared, m.coupled)
        for name, m in models.items()
    }
    return Case(
        description=description,
        problems=problems,
        graph=_graph(np.random.default_rng([seed, 1]), list(models)),
        objective=optimum * cost_unit,
        cost_unit=cost_unit,
        cost_size=_size(sum(abs(float(model.cost.value)) for model in reference.values())),
        reference=reference,
        units={n: {k: unit for k, (_, unit) in m.variables.items()} for n, m in models.items()},
    )


def _draw(seed, spread, is_local):
    random, units = np.random.default_rng([seed, 2]), np.random.default_rng([seed, 3])

    def unit():
        return 10.0 ** (spread * units.uniform(-1.0, 1.0))

    form, twist = FORMS[seed % len(FORMS)], TWISTS[seed % len(TWISTS)]
    if ("coupling" in twist and form == "agreement") or ("shared" in twist and form == "sharing"):
        form = "both"
    count = 1 if twist == "alone" else int(random.integers(3 if "leaves" in twist else 2, 9))
    shapes = [(), (2,), (3,), (5,), (2, 2)]
    # Every constraint holds strictly at one hidden point, so prices exist.
    shared = {
        name: (random.normal(size=shapes[random.integers(len(shapes))]), unit())
        for name in ("x", "w")[: 0 if form == "sharing" else 1 + (random.random() < 0.3)]
    }
    kinds = [COUPLINGS[seed % len(COUPLINGS)], str(random.choice(COUPLINGS))]
    if twist == "coupling does not bind" and kinds[0] == "zero":
        kinds[0] = "nonnegative"
    kinds = kinds[: 0 if form == "agreement" else 1 + (random.random() < 0.3)]
    coupled = {f"c{k}": (kind, int(random.integers(1, 4)), unit()) for k, kind in enumerate(kinds)}
    cost_unit, models, users = unit(), {}, {}
    if is_local:
        count = max(count, 3)
        if shared:
            shared.update({name: (random.normal(size=2), unit()) for name in "yz"})
        if coupled:
            coupled["c2"] = ("nonnegative", 2, unit())
        for name in (*shared, *coupled):
            size = min(random.choice([1, 2, 2, 2, 3, 4, count]), count)
            users[name] = random.choice(count, size, replace=False)
    for index in range(count):
        own = np.random.default_rng([seed, 4, 0 if twist == "starts in agreement" else index])
        if twist == "starts in agreement":
            units = np.random.default_rng([seed, 5])
        mine, parts = dict(shared), dict(coupled)
        if is_local:
            mine = {name: block for name, block in mine.items() if index in users[name]}
            parts = {name: block for name, block in parts.items() if index in users[name]}
        elif index == seed % count and "leaves" in twist:
            mine.pop("x") if "shared" in twist else parts.pop("c0")
        if not mine or form != "agreement" or own.random() < 0.5:
            mine["p"] = (own.normal(size=own.integers(1, 5)), unit())

        model = models[f"agent_{index}"] = Model()
        for name, (hidden, size) in mine.items():
            model.variables[name] = (cp.Variable(hidden.shape, name=name), size)
        model.shared = [model.variables[name][0] for name in mine if name in shared]
        move = cp.hstack(
            [cp.vec(v / size - mine[name][0], "C") for name, (v, size) in model.variables.items()]
        )
        cost, bounds = _cost(own, move)
        model.cost = cost_unit * cost
        model.constraints = [_scaled(constraint, unit()) for constraint in bounds]
        for kind in own.choice(COUPLINGS, own.integers(0, 3), replace=False):
            rows = 1 if kind == "zero" else int(own.integers(1, 4))
            model.constraints.append(_scaled(_constraint(own, kind, rows, move, 1.0), unit()))
        for name, (kind, rows, size) in parts.items():
            room = 1e3 if name == "c0" and twist == "coupling does not bind" else 0.3
            model.coupled[name] = _scaled(_constraint(own, kind, rows, move, room), size)
    return models, f"seed {seed}: {count} agents, {form}, {twist}, couplings {kinds}", cost_unit


def _cost(random, move):
    """A cost of the move from the hidden point, and constraints, that keep the move bounded."""
    size = move.size
    away = move - random.normal(size=size)
    mixed = random.normal(size=(size + 2, size)) @ move - random.normal(size=size + 2)
    linear = random.normal(size=size) @ move
    box = [move >= -random.uniform(0.2, 2.0, size), move <= random.uniform(0.2, 2.0, size)]
    choices = [
        (cp.sum_squares(away), []),
        (cp.sum_squares(mixed) + linear, []),
        (cp.sum_squares(mixed) + cp.norm1(away), []),
        (cp.norm1(mixed), []),
        (cp.norm(mixed) + 0.1 * cp.sum_squares(away), []),
        (cp.sum(cp.pos(mixed)) + 0.3 * cp.sum_squares(away), []),
        (cp.sum(cp.logistic(mixed)) + 0.3 * cp.norm(away), []),
        (cp.sum(cp.huber(mixed)), []),
        (cp.log_sum_exp(mixed), box),
        (linear, box),
        (linear, [cp.norm(move) <= 1.5]),
        (linear + cp.max(mixed), [cp.norm1(move) <= 2.0]),
        (linear - cp.sum(cp.log(2.5 + move)), box),
    ]
    cost, constraints = choices[random.integers(len(choices))]
    return random.uniform(0.3, 3.0) * cost, constraints


def _constraint(random, kind, rows, move, room):
    """A constraint that holds with about this much room where the move is zero."""

    def linear(height):
        return random.normal(size=(height, move.size)) @ move

    room *= random.uniform(0.3, 1.0)
    level = random.normal(size=rows)
    if kind == "zero":
        return linear(rows) + level == level
    if kind == "nonnegative":
        return linear(rows) + level <= level + room
    if kind == "second_order":
        return cp.SOC(np.linalg.norm(level) + room + 0.3 * linear(1)[0], linear(rows) + level)
    if kind == "semidefinite":
        half = cp.reshape(linear((rows + 1) ** 2), (rows + 1, rows + 1), order="C")
        return (half + half.T) / 2.0 >> -room * np.eye(rows + 1)
    if kind == "exponential":
        width = 1.0 + room
        top = width * np.exp(level / width) + room
        return cp.ExpCone(linear(rows) + level, width + 0.1 * linear(rows), top + linear(rows))
    if kind == "smooth":
        squares = cp.square(linear(rows) + level) / 2.0 + cp.logistic(linear(rows))
        return squares <= level**2 / 2.0 + np.log(2.0) + room
    norms = cp.norm(linear(2) + level[0]) + cp.abs(linear(rows))
    return norms <= np.sqrt(2.0) * abs(level[0]) + room


def _scaled(constraint, unit):
    return type(constraint)(*(unit * side for side in constraint.args))


def _summed(parts):
    sides = zip(*(part.args for part in parts), strict=True)
    return type(parts[0])(*(sum(side) for side in sides))


def _couplings(models):
    parts = {}
    for model in models.values():
        for name, part in model.coupled.items():
            parts.setdefault(name, []).append(part)
    return parts


def _solve(models):
    constraints = [_summed(parts) for parts in _couplings(models).values()]
    first = {}
    for model in models.values():
        constraints += model.constraints
        constraints += [v == first[v.name()] for v in model.shared if v.name() in first]
        first.update({v.name(): v for v in model.shared})
    pooled = cp.Problem(cp.Minimize(sum(model.cost for model in models.values())), constraints)
    # Clarabel breaks down on a few cases unless it takes shorter steps.
    for step, tolerance in product((0.99, 0.8), (1e-9, 1e-8, 1e-7)):
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")
            try:
                pooled.solve(
                    cp.CLARABEL, tol_gap_rel=tolerance, tol_feas=tolerance, max_step_fraction=step
                )
            except cp.SolverError:
                continue
        if pooled.status == cp.OPTIMAL:
            return float(pooled.value)
    raise RuntimeError(f"Clarabel ended {pooled.status} on a feasible, bounded problem")


def _violation(parts):
    """How far the parts' sum is from holding, relative to the size of their terms."""
    whole = _summed(parts)
    sides = [np.asarray(side.value, dtype=float) for side in whole.args]
    if isinstance(whole, cp.ExpCone):
        excess = _exponential_excess(*sides)
    elif isinstance(whole, cp.SOC):
        excess = max(np.linalg.norm(sides[1]) - sides[0].item(), 0.0)
    else:
        excess = whole.residual
    terms = [term for part in parts for side in part.args for term in _terms(side)]
    return np.linalg.norm(excess) / _size(sum(np.linalg.norm(term.value) for term in terms))


def _terms(expression):
    kind = type(expression).__name__
    if kind == "multiply" and np.all(expression.args[0].value == 1.0):
        return _terms(expression.args[1])
    if kind == "AddExpression":
        return [term for arg in expression.args for term in _terms(arg)]
    return [expression]


def _exponential_excess(x, y, z):
    """A bound on the distance from the cone: the shortest of three ways into it."""
    with np.errstate(all="ignore"):
        rise = np.where(y > 0.0, y * np.exp(x / y) - z, np.inf)
        retreat = np.where((y > 0.0) & (z > 0.0), x - y * np.log(z / y), np.inf)
    to_face = np.linalg.norm([np.maximum(x, 0.0), y, np.minimum(z, 0.0)], axis=0)
    return np.maximum(np.min([rise, retreat, to_face], axis=0), 0.0)


def _size(found):
    """A size that has gone to zero is replaced by the unit that the case was drawn in."""
    return found if found > 1e-2 else 1.0


def _graph(random, names):
    """A random tree with some more links."""
    order = [names[place] for place in random.permutation(len(names))]
    graph = nx.empty_graph(names)
    reach = random.choice([1, len(names)])
    for place in range(1, len(order)):
        graph.add_edge(order[place], order[random.integers(max(0, place - reach), place)])
    chance = random.choice([0.0, 0.2, 0.7])
    graph.add_edges_from(pair for pair in combinations(names, 2) if random.random() < chance)
    return graph
