"""The numbers that decide how the integer method behaves. They are not user settings.

An **exchange** is one request of the master with all agents' replies.
"""

from dataclasses import dataclass


@dataclass(frozen=True)
class LocalThresholds:
    """An agent's own solves and checks."""

    # Nodes and seconds of one solve by HiGHS. Only the seconds can make two runs differ. Both
    # grow by the factor while an agent finds no point at all, at most so many times.
    nodes: int = 2000
    seconds: float = 2.0
    effort_factor: int = 4
    most_efforts: int = 3
    # Solves in one exchange that add tangents to a quadratic cost, with and without integers.
    tangent_rounds: int = 3
    continuous_tangent_rounds: int = 40
    # Tangents that are kept for each square, and that are laid over its range at first.
    most_tangents: int = 24
    first_tangents: int = 7
    # A row holds if it is off by this share of its terms, or by this share of a coefficient.
    row_share: float = 1e-7
    row_floor: float = 1e-9
    # Columns that an agent takes into a new solve, and the most numbers that they may have.
    carried_columns: int = 80
    carried_numbers: int = 50_000


@dataclass(frozen=True)
class PriceThresholds:
    """The proximal bundle method that sets the prices."""

    # The team's rows. The master's matrices are dense.
    most_rows: int = 2000
    # The step at first and at most, in typical costs.
    first_step: float = 0.1
    most_step: float = 1e7
    # Shares of the predicted gain from which prices are accepted, from which the step grows, and
    # from which the model counts as exact.
    serious_share: float = 0.1
    good_share: float = 0.5
    exact_share: float = 0.95
    # Refusals in a row after which the step is halved.
    null_steps: int = 3
    # The share of the prices by which they may still be wrong, when a residual is weighed.
    price_doubt: float = 0.05
    # The growth of the step at which a node is suspected to be infeasible.
    suspect_growth: float = 50.0
    # The share of the uncertainty by which all local solves together may fall short.
    slack_share: float = 0.05


@dataclass(frozen=True)
class BranchingThresholds:
    """When the search dives, branches and stops."""

    # The gap of `solved`, and the share of it at which a node is pruned.
    solved_gap: float = 1e-4
    prune_share: float = 0.5
    # An objective near zero counts as this share of the agents' costs, or of a typical cost.
    least_size_share: float = 1e-4
    least_typical_share: float = 1e-5
    # Exchanges in which a team that has reached its gap still tries for `solved`.
    grace: int = 25
    # It stops after so many exchanges in which the gap has not shrunk by the share; or with no
    # answer, after the third number.
    patience: int = 250
    least_progress: float = 0.05
    patience_without_answer: int = 1500
    # So many times as long, if the gap is nearly the one that is wanted.
    near_patience: int = 3
    # Exchanges at the root: before its first recombination, at a tight tolerance, and in all.
    first_recombination: int = 8
    tight_root: int = 32
    most_root: int = 256
    # Exchanges at a node of a dive, at its last node, and at a node of the tree.
    dive_node: int = 14
    leaf: int = 15
    tree_node: int = 25
    # The share of the free agents that a dive freezes at once, and its retreats.
    freeze_share: float = 0.2
    retreats: int = 3
    # Exchanges of the tree's turn. They are halved after a turn that gained nothing.
    tree_turn: int = 60
    least_tree_turn: int = 8
    # The growth of the pool that is worth a new recombination, and its columns, nodes and seconds.
    recombination_growth: float = 1.2
    recombined_columns: int = 500
    recombination_nodes: int = 100
    recombination_seconds: float = 10.0


LOCAL, PRICES, SEARCH = LocalThresholds(), PriceThresholds(), BranchingThresholds()
