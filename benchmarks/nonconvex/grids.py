"""AC optimal power flow on PYPOWER's cases, in CasADi, with the buses dealt out to areas."""

import casadi as ca
import networkx as nx
import numpy as np
from pypower import api
from pypower.ext2int import ext2int
from pypower.makeYbus import makeYbus

from benchmarks.nonconvex.runs import relative_error
from dpda_ros import LocalProblem
from dpda_ros.model.outcome import AgentReport

CASES = (9, 14, 30, 39, 57, 118, 300)
# Columns of the cases' tables.
_TYPE, _LOAD, _ANGLE, _MOST_VOLTS, _LEAST_VOLTS, _RATING = 1, slice(2, 4), 8, 11, 12, 5
_MOST_P, _LEAST_P, _MOST_Q, _LEAST_Q, _REFERENCE = 8, 9, 3, 4, 3


def reference_cost(buses: int) -> float:
    """In $/h, by PYPOWER's own interior point method."""
    options = api.ppoption(VERBOSE=0, OUT_ALL=0)
    return float(api.runopf(getattr(api, f"case{buses}")(), options)["f"])


def score(best: float, reports: list[AgentReport]) -> tuple[float, float]:
    """The areas' cost, and its relative error or the copies' spread, if that is more."""
    names = {name for report in reports for name in report.values} - {"volts"}
    copies = ([r.values[name] for r in reports if name in r.values] for name in names)
    spreads = [np.ptp(each, axis=0).max() for each in copies]
    cost = sum(report.objective for report in reports)
    return cost, float(np.max([relative_error(cost, best), *spreads]))


def whole(buses: int) -> ca.Opti:
    """The grid as one problem."""
    case, graph = _case(buses)
    return _model(case, graph, sorted(graph))[0]


def areas(buses: int, count: int) -> dict[str, LocalProblem]:
    """Each area holds its own buses, and copies of the voltages at the far ends of its lines."""
    case, graph = _case(buses)
    groups = nx.community.greedy_modularity_communities(graph, cutoff=count, best_n=count)
    models = (_model(case, graph, sorted(own)) for own in groups)
    return {f"area{k}": LocalProblem.from_casadi(*model) for k, model in enumerate(models)}


def _case(buses: int) -> tuple[dict, nx.Graph]:
    case = ext2int(getattr(api, f"case{buses}")())
    return case, nx.Graph(case["branch"][:, :2].astype(int).tolist())


def _model(case: dict, graph: nx.Graph, own: list[int]) -> tuple[ca.Opti, dict, dict]:
    """The problem of these buses from a flat start, with its private and shared variables."""
    base, bus, lines = case["baseMVA"], case["bus"], case["branch"]
    admittance, at_start, at_end = (each.toarray() for each in makeYbus(base, bus, lines))
    held = own + sorted(nx.node_boundary(graph, own))
    opti = ca.Opti()
    volts, angles = opti.variable(len(held)), opti.variable(len(held))
    opti.subject_to(opti.bounded(bus[held, _LEAST_VOLTS], volts, bus[held, _MOST_VOLTS]))
    opti.set_initial(volts, 1.0)
    real, imaginary = volts * ca.cos(angles), volts * ca.sin(angles)

    def power(at: int, row: np.ndarray) -> ca.MX:
        g, b = (ca.sparsify(ca.DM(part[None, held])) for part in (row.real, row.imag))
        current, k = (g @ real - b @ imaginary, b @ real + g @ imaginary), held.index(at)
        active = real[k] * current[0] + imaginary[k] * current[1]
        return ca.vertcat(active, imaginary[k] * current[0] - real[k] * current[1])

    cost, made = 0, dict.fromkeys(own, 0)
    for generator, prices in zip(case["gen"], case["gencost"], strict=True):
        if (at := int(generator[0])) in own:
            least, most = generator[[_LEAST_P, _LEAST_Q]], generator[[_MOST_P, _MOST_Q]]
            output = opti.variable(2)
            opti.subject_to(opti.bounded(least / base, output, most / base))
            opti.set_initial(output, (least + most) / 2 / base)
            cost += ca.polyval(ca.MX(ca.DM(prices[4:7])), base * output[0])
            made[at] += output
    for at in own:
        opti.subject_to(made[at] - bus[at, _LOAD] / base == power(at, admittance[at]))
        if bus[at, _TYPE] == _REFERENCE:
            opti.subject_to(angles[held.index(at)] == 0)
    for line, *rows in zip(lines, at_start, at_end, strict=True):
        for at, row in zip(line[:2].astype(int), rows, strict=True):
            if at in own and 0 < line[_RATING] < 9000:
                opti.subject_to(ca.sumsqr(power(at, row)) <= (line[_RATING] / base) ** 2)
    opti.minimize(cost)
    shared = {
        f"bus{at}": ca.vertcat(volts[k], angles[k])
        for k, at in enumerate(held)
        if at not in own or set(graph[at]) - set(own)
    }
    return opti, {"volts": volts[: len(own)]}, shared
