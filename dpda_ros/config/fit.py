"""Check, before anything starts, that the agents' problems fit each other and the method."""

from __future__ import annotations

from collections import defaultdict
from collections.abc import Mapping
from typing import Any

from dpda_ros.base.errors import InputError, error_context
from dpda_ros.base.settings import (
    rules_of,
)
from dpda_ros.base.suggest import nearest, suggestion
from dpda_ros.model.checks import MOST_SHARED
from dpda_ros.model.settings import SolverSettings
from dpda_ros.modeling.gradient_check import wrong_gradients
from dpda_ros.modeling.problem import LocalProblem
from dpda_ros.solver.integer.support import require_highs, require_supported
from dpda_ros.solver.layout import Block, blocks_of
from dpda_ros.solver.method import Method, ScalableMethod
from dpda_ros.solver.registry import METHOD_NAMES, method_for

_MOST_LONE_NAMES = 10
_NO_INTEGERS = "it takes no integer variables"
_KINDS = {
    "zero": "an equality",
    "nonnegative": "an inequality",
    "second_order": "a second-order cone",
    "semidefinite": "a matrix inequality",
    "exponential": "an exponential cone",
}


def check_blocks(problems: Mapping[str, LocalProblem]) -> list[str]:
    """Raise InputError if agents give one name different shapes or cones. Returns warnings."""
    users: dict[tuple[bool, str], list[tuple[str, Block]]] = defaultdict(list)
    for agent, problem in problems.items():
        for block in blocks_of(problem):
            known = users[block.is_shared, block.name]
            if known and known[0][1] != block:
                other, theirs = known[0]
                mine = f"agent {agent}: {block} {form_of(block)}"
                raise InputError(f"{mine}, but at agent {other} it {form_of(theirs)}")
            known.append((agent, block))
    if len(problems) == 1:
        return []
    if not users:
        return ["the agents have no shared variable and no coupling, so each solves alone"]
    lone = [known[0] for known in users.values() if len(known) == 1]
    warnings = []
    for agent, block in lone[:_MOST_LONE_NAMES]:
        # A name that the agent uses as well is not the one that it meant.
        names = [
            name
            for (is_shared, name), known in users.items()
            if is_shared == block.is_shared and agent not in dict(known)
        ]
        like = nearest(block.name, names)
        hint = f"did you mean {like!r}?" if like else "is it a typo?"
        warnings.append(f"only agent {agent} uses the {block}; {hint}")
    if more := len(lone) - len(warnings):
        warnings.append(f"the same goes for {more:,} more of the shared variables and couplings")
    return warnings


def model_warnings(problems: Mapping[str, LocalProblem]) -> list[str]:
    """Likely mistakes in single agents' problems. Each is given once, with the agents it is at."""
    agents: dict[str | None, list[str]] = defaultdict(list)
    texts: dict[str | None, str] = {
        None: 'variables without a name are left out of the result; add name="..." to see them'
    }
    for agent, problem in problems.items():
        if problem.unnamed:
            agents[None].append(agent)
        for source, mismatch in dict(wrong_gradients(problem)).items():
            agents[source].append(agent)
            function = f"custom_smooth ({source})" if source else "custom_smooth"
            texts.setdefault(
                source,
                f"the gradient and the value given to {function} disagree, so the answer may be "
                f"wrong: {mismatch}",
            )
    return [
        f"agent {first}{f' (and {len(more):,} more)' if more else ''}: {texts[key]}"
        for key, (first, *more) in agents.items()
    ]


def check_method(
    problems: Mapping[str, LocalProblem],
    settings: SolverSettings,
    directed: bool,
    method: Any = None,
) -> None:
    """Raise InputError, naming the methods that fit, if this one does not.

    ``method`` is the user's own class, or None for the one that ``settings`` names.
    """
    name = settings.algorithm
    if method is not None and not (isinstance(method, type) and issubclass(method, Method)):
        raise InputError(f"algorithm {name} must be a subclass of Method")
    if method is None and name != "auto" and name not in METHOD_NAMES:
        raise InputError(f"there is no algorithm {name!r}{suggestion(str(name), METHOD_NAMES)}")
    if any(problem.integers for problem in problems.values()):
        _check_integer_team(problems, settings)
        problems = {agent: each for agent, each in problems.items() if not each.integers}
    cause = _misfit(problems, method or name, directed, {})
    if cause:
        fitting = [other for other, why in survey(problems, directed).items() if not why]
        raise InputError(
            f"algorithm {name} does not fit: {cause}. Those that fit: {', '.join(fitting)}"
        )
    options = settings.method_options
    if options and (cause := _misfit(problems, method or name, directed, options)):
        common = ", ".join(rules_of(SolverSettings))
        raise InputError(f"solver: {cause}. Every method takes {common}")


def _check_integer_team(problems: Mapping[str, LocalProblem], settings: SolverSettings) -> None:
    if settings.algorithm != "auto":
        raise InputError(f"algorithm {settings.algorithm} does not fit: {_NO_INTEGERS}. Use auto")
    for key in settings.method_options:
        known = ", ".join(("gap", *rules_of(SolverSettings)))
        raise InputError(f"solver: unknown key {key!r}. With integer variables it takes {known}")
    require_highs()
    for agent, problem in problems.items():
        with error_context(f"agent {agent}: "):
            require_supported(problem)


def survey(problems: Mapping[str, LocalProblem], directed: bool) -> dict[str, str]:
    """For each method, why it does not fit; empty where it does."""
    return {name: _misfit(problems, name, directed, {}) for name in METHOD_NAMES if name != "auto"}


def _misfit(
    problems: Mapping[str, LocalProblem],
    method: str | type[Method],
    directed: bool,
    options: Mapping[str, Any],
) -> str:
    try:
        chosen = method_for(method, directed) if isinstance(method, str) else method
    except InputError as error:
        return str(error).rstrip(".")
    if any(problem.integers for problem in problems.values()):
        return _NO_INTEGERS
    if directed and not chosen.allows_directed:
        return "it needs an undirected graph"
    if not issubclass(chosen, ScalableMethod):
        blocks = {block for problem in problems.values() for block in blocks_of(problem)}
        if (held := sum(block.size for block in blocks)) > MOST_SHARED:
            return f"every agent would hold all {held:,} shared numbers, over {MOST_SHARED:,}"
    for agent, problem in problems.items():
        try:
            chosen(problem, options)
        except InputError as error:
            return f"agent {agent}: {error}".rstrip(".")
    try:
        chosen.check_team(problems, options)
    except InputError as error:
        return str(error).rstrip(".")
    return ""


def form_of(block: Block) -> str:
    """The block's shape and cone, as the end of a sentence."""
    shape = f"shape {block.shape}"
    if block.is_shared:
        return f"has {shape}" if block.shape else "is a scalar"
    return f"is {_KINDS[block.kind]} of {shape if block.shape else 'scalars'}"
