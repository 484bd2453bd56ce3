"""What ties a team together: its shared variables and couplings, in one agreed order."""

from __future__ import annotations

import dataclasses
from collections.abc import Iterable
from dataclasses import dataclass
from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np
import scipy.sparse as sp
from numpy.typing import NDArray

from dpda_ros.model.cones import coupling_cone
from dpda_ros.model.functions import Matrix
from dpda_ros.model.problem import Coupling, LocalProblem, Slot

SHARED = "shared"


@dataclass(frozen=True)
class Tie:
    """A shared variable or a coupling."""

    name: str
    # SHARED, or the coupling's kind.
    kind: str
    shape: tuple[int, ...]

    @property
    def is_shared(self) -> bool:
        return self.kind == SHARED

    @cached_property
    def size(self) -> int:
        if self.is_shared:
            return Slot(0, self.shape).size
        return coupling_cone(self.kind, self.shape).size  # type: ignore[arg-type]

    def __str__(self) -> str:
        return f"{'shared variable' if self.is_shared else 'coupling'} '{self.name}'"


def ties_of(problem: LocalProblem) -> list[Tie]:
    shared = [Tie(name, SHARED, problem.variables[name].shape) for name in problem.shared]
    return shared + [Tie(name, part.kind, part.shape) for name, part in problem.coupled.items()]


class Layout:
    """The vector z = (x, y): all shared variables, then all prices, each sorted by name."""

    def __init__(self, ties: Iterable[Tie]) -> None:
        self.ties = tuple(sorted(ties, key=lambda tie: (not tie.is_shared, tie.name)))
        ends = [0, *accumulate(tie.size for tie in self.ties)]
        self.spans = {tie: slice(ends[k], ends[k + 1]) for k, tie in enumerate(self.ties)}
        self.size: int = ends[-1]
        self.shared_size = sum(tie.size for tie in self.ties if tie.is_shared)
        self.starts = np.array(ends[:-1], dtype=np.intp)

    @cached_property
    def groups(self) -> NDArray[np.intp]:
        """A label for each entry of z. The rows of one cone have the same, and no others do."""
        labels = np.arange(self.size)
        for tie, span in self.spans.items():
            if not tie.is_shared:
                labels[span] = span.start + coupling_cone(tie.kind, tie.shape).groups()  # type: ignore[arg-type]
        return labels

    @cached_property
    def has_cones(self) -> bool:
        """Whether any cone has several rows."""
        return bool((self.groups != np.arange(self.size)).any())

    def entries_of(self, ties: Iterable[Tie]) -> NDArray[np.intp]:
        """Where the entries of these ties lie in z, one tie after another."""
        ranges = [np.arange(self.spans[tie].start, self.spans[tie].stop) for tie in ties]
        return np.concatenate([np.zeros(0, dtype=np.intp), *ranges])

    def complete(self, problem: LocalProblem) -> LocalProblem:
        """``problem`` with every tie, in this order. Those that it left out have no effect."""
        variables, size = dict(problem.variables), problem.size
        shared = []
        for tie in self.ties:
            if tie.is_shared and tie.name in problem.shared:
                shared.append(tie.name)
            elif tie.is_shared:
                # The agent may have a private variable of the same name.
                shared.append(f"{tie.name} (passed on)")
                variables[shared[-1]] = Slot(size, tie.shape)
                size += tie.size

        coupled = {}
        for tie in self.ties[len(shared) :]:
            nothing = sp.csr_matrix((tie.size, problem.size))
            unused = Coupling(tie.kind, tie.shape, nothing, np.zeros(tie.size))  # type: ignore[arg-type]
            coupled[tie.name] = problem.coupled.get(tie.name, unused)
        complete = dataclasses.replace(
            problem, variables=variables, shared=tuple(shared), coupled=coupled
        )
        return with_size(complete, size)


def with_size(problem: LocalProblem, size: int) -> LocalProblem:
    """``problem`` over a longer u, whose new entries it does not use."""

    def widen(part: Any) -> Any:
        return dataclasses.replace(part, matrix=_with_columns(part.matrix, size))

    coupled = {
        name: dataclasses.replace(
            widen(part), smooth=tuple((row, widen(term)) for row, term in part.smooth)
        )
        for name, part in problem.coupled.items()
    }
    return dataclasses.replace(
        problem,
        size=size,
        linear=np.concatenate([problem.linear, np.zeros(size - problem.size)]),
        smooth=tuple(map(widen, problem.smooth)),
        prox=tuple(map(widen, problem.prox)),
        coupled=coupled,
    )


def shared_index(problem: LocalProblem) -> NDArray[np.intp]:
    """Where the shared variables lie in u, so that ``x = u[shared_index(problem)]``."""
    spans = [problem.variables[name].span for name in problem.shared]
    ranges = [np.arange(span.start, span.stop) for span in spans]
    return np.concatenate([np.zeros(0, dtype=np.intp), *ranges])


def _with_columns(matrix: Matrix, columns: int) -> Matrix:
    extra = (matrix.shape[0], columns - matrix.shape[1])
    if extra[1] == 0:
        return matrix
    if sp.issparse(matrix):
        return sp.hstack([matrix, sp.csr_matrix(extra)], format="csr")
    return np.hstack([matrix, np.zeros(extra)])
