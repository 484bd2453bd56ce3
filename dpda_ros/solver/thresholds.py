"""The thresholds that decide how the solver behaves, each with its meaning and its reason.

None of them is a user's setting. All are ratios without a unit, unless their comment names one,
so that a change of the user's units changes nothing.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

from dpda_ros.model.checks import MOST_SHARED


@dataclass(frozen=True)
class TerminationThresholds:
    """When a point counts as optimal. A leeway is a multiple of the user's tolerance."""

    # The duality gap is a loose bound on the objective's error.
    gap_leeway: float = 10.0
    # Each row of a coupling. The coupling as a whole must meet the tolerance itself.
    row_leeway: float = 10.0
    # Each entry of the gradient, of a shared variable and of a price. These tests expose a small
    # entry that a large one hides.
    entry_leeway: float = 100.0
    # The slope in an entry that neither bounds nor curvature confine. Any slope there may hide any
    # cost, so this is as low as a solve can be counted on to reach.
    slope_leeway: float = 1e-2
    # An entry of the gradient above this share of its terms is no remainder of a cancellation. It
    # may be a cost that flattens as it falls, so what it may hide gets the second number as leeway,
    # against the cost or its terms. A logarithm that passes can fall by under 1e-4 of that in all.
    uncancelled: float = 1e-3
    runaway_leeway: float = 0.1
    # An agent meets its own constraints without its neighbours, so digits are cheap there.
    private_leeway: float = 0.1
    # Where the agents' costs cancel, the objective's size is at least this share of their sizes.
    least_objective_share: float = 1e-4
    # Terms that cancel within one agent leave rounding behind, so this share of them counts.
    cancelled_share: float = 1e-3
    # The share of their peak that counts towards the terms of a slope, which may all tend to zero.
    slope_peak_share: float = 1e-2

    # A size has gone to zero at this share of the tolerance times its peak. The share grows with
    # the square of the steps, from the first number to the second, since a slow solve pays dearly
    # for each digit.
    zero_share: tuple[float, float] = (1e-5, 1e-4)
    # Likewise, the share of its terms below which a gradient is taken to hide no cost.
    flat_share: tuple[float, float] = (1e-11, 3e-9)
    # Steps after which both start to grow.
    quick_steps: int = 100
    # Peaks count up to this multiple of the expected and present sizes, so that iterates which
    # once ran wild do not loosen the tests.
    largest_peak: float = 10.0
    # In case the scaling expects far too much, they also count only up to this multiple of the
    # largest present size of their kind, or up to the second number in the user's units.
    peak_over_present: float = 1e4
    any_peak: float = 1e5

    # Rounding as a share of the point's size, and of its peak, which the edge duals remember.
    rounding: float = 3e-14
    peak_rounding: float = 1e-15
    # Rounding builds up: it counts once more for every so many steps, up to so many times.
    rounding_steps: int = 50
    most_rounding: float = 300.0
    # The point's size counts up to this multiple of what the scaling expects.
    largest_trusted: float = 1e4
    # That estimate rests on the scaling, which may be far off. So rounding is also held to this
    # share of the largest number of its kind, in the user's units. A gradient gets the second one,
    # since it magnifies the rounding of a point far from zero.
    largest_rounding: float = 1e-11
    largest_gradient_rounding: float = 1e-5
    # The most that rounding may excuse, as a share of a size that is not itself lost in rounding.
    most_excused: float = 3e-6
    # The share by which a term's argument is moved, to see what rounding does to its gradient.
    probe: float = 1e-10

    # Local blocks are tested with the rounding of the check before. It may be so many times larger.
    noise_drop: float = 4.0

    # The optimum is taken to lie within this multiple of the terms' arguments. Unlike the size of
    # the point, that distance does not depend on the origin.
    radius_factor: float = 30.0
    # It is at least this share of the point's size, for a point at which all arguments are zero.
    least_radius: float = 1e-5
    # An entry that has hardly moved may be stuck, so it counts as having been this share of the
    # largest one.
    least_travel: float = 1e-2

    # Entries of z in the first message of a check, and in each later one. The later ones are sent
    # only if the first passes, so a long z costs little until the end.
    first_entries: int = 48
    later_entries: int = 2_000
    # After a check that missed the tolerance by this factor, the first message has fewer.
    far: float = 1e3
    far_entries: int = 8
    # Steps between two checks. A death is noticed only once a check is open.
    shortest_interval: int = 3
    longest_interval: int = 50
    # Close to the end, a check waits one step for every so many that were made, to save traffic.
    steps_per_delay: int = 30
    # Steps that each digit is hoped to take, until a rate has been measured.
    steps_per_digit: int = 4


@dataclass(frozen=True)
class InfeasibilityThresholds:
    """When a solve is broken off to look for a certificate, and what counts as one."""

    # Suspicion needs a residual that has kept this share since two milestones ago. Each milestone
    # is so many times as late as the last.
    stalled_primal: float = 0.5
    stalled_dual: float = 0.25
    milestone_factor: float = 1.5
    # It also needs duals, or values, that are so many times their expected size; or, after so many
    # steps, that have grown by these factors since that milestone.
    large_dual: float = 300.0
    large_primal: float = 1e3
    late_steps: int = 200
    growing_dual: float = 1.5
    growing_primal: float = 1.3
    # Steps before the first suspicion, and after one beyond twice the steps so far. A side problem
    # gets as many steps as the solve has had, but at least the last number. So a false alarm costs
    # a bounded share.
    first_steps: int = 16
    pause_steps: int = 50
    least_budget: int = 150

    # In a certificate, terms count as cancelled if this share of them is left. So it is exact for
    # a problem whose coefficients differ from the user's by no more than that.
    cancelled: float = 1e-9
    # The share of a row's terms, in the user's coordinates, that rounding may have put into its
    # constant. A conflict must be larger by the ``certainty``.
    constant_rounding: float = 1e-15
    # The side problems' tolerance. It decides only whether a point is feasible.
    side_tolerance: float = 1e-7
    # A side problem's cost must be this many times its error bound.
    certainty: float = 100.0
    # Entries of a side problem's answer below a share of its scaled norm are set to zero. They are
    # what the iteration has left of a zero, and would never cancel. Checks take these shares in
    # turn, since one of them may part two entries that cancel each other.
    negligible: tuple[float, ...] = (1e-5, 1e-8)
    # An agent tries to prove that its own constraints conflict once no point within this many times
    # its size can meet them. It tries without the rows below each of these shares of the largest,
    # and names those above the last.
    suspected_reach: float = 1e6
    negligible_rows: tuple[float, ...] = (0.0, 1e-8, 1e-4)
    blamed: float = 1e-4
    # Entries of the constraints' matrix that a search for implied bounds may visit.
    propagation_work: int = 3_000_000
    # Shares of the expected size: a miss below the first is rounding, and the search for one is
    # given up below the second.
    rounding_miss: float = 1e-9
    no_miss: float = 1e-8
    # The search for a ray is given up once it is below this share of the gradient's terms.
    no_ray: float = 1e-8
    # Iterates of this many times their expected size have lost all digits of the answer.
    diverged: float = 1e16


@dataclass(frozen=True)
class SubproblemThresholds:
    """How the subproblem is solved. Squared norms in the scaling's metric are called energies."""

    # Newton steps in one round: this much work over the rows and columns, within these limits. So
    # a large problem spreads a hard solve over rounds, and its node keeps answering.
    work_per_round: int = 1_000_000
    fewest_newton_steps: int = 4
    most_newton_steps: int = 80
    # Updates of the multipliers in one round.
    most_updates: int = 12
    # Newton's method has converged at this share of the first gradient's energy.
    newton_tolerance: float = 1e-6
    # A predicted step is kept if it leaves at most this share of the gradient's energy.
    predicted_share: float = 0.25
    # The method of multipliers weighs terms by this multiple of their curvature at first, and at
    # most by the second after new data. A new penalty divides a raised weight by the third.
    first_weight: float = 100.0
    most_resumed_weight: float = 1e4
    weight_decay: float = 3.0
    # A large problem's equalities get this multiple of the weight, up to the second number.
    equality_factor: float = 1e5
    stiffest: float = 1e7
    # The proximal term, as a share of the curvature, is never below this.
    least_damping: float = 1e-13
    # Weights rise only while rounding is below the first share of the gradient's energy, and fall
    # above the second.
    quiet: float = 1e-21
    noisy: float = 1e-18
    # A penalty this many times softer than the scaling expects shows that the scaling is wrong.
    wrong_scaling: float = 100.0
    # Linearised steps between two true solves: the fewest, at first, and the most. The last is also
    # the most easy solves that are waited for after linearisations that were of no use.
    fewest_linearized: int = 2
    first_linearized: int = 4
    most_linearized: int = 16
    # With more entries in the linear map, building it costs more than it saves.
    most_map_entries: int = 60_000


@dataclass(frozen=True)
class ScalingThresholds:
    """How the first guess of the sizes and curvatures is read off a problem's constants."""

    # A number below this share of the largest beside it is what rounding left of a zero.
    dust: float = 1e-14
    # In the user's units, as nothing else can tell them. A bound from this size on stands for none.
    no_bound: float = 1e10
    # A size up to the first stands for zero if it is a variable's floor, or if another size for
    # that variable is so many times larger. One below the last always does.
    tiny_size: float = 1e-5
    tiny_ratio: float = 1e5
    rounding_size: float = 1e-13
    # Entries in a row beyond which its constant is taken to be made of many small ones.
    short_row: int = 30
    # The least curvature of an equality's row, as a share of that of its variables.
    least_equality: float = 0.1
    # Passes in which sizes spread from row to row. What is further away gets the median.
    most_passes: int = 8
    # Entries of a dense matrix beyond which a sample of its rows is enough.
    most_sampled: int = 500_000

    # The origin moves for an entry that lies this many spreads from zero. Nearer than that, the
    # penalty makes up for the first guess within two windows.
    far: float = 100.0
    # A private entry's spread is at least this quantile of those of the entries tied to it by rows.
    tied_quantile: float = 0.9
    # What an inequality counts in the search for the center, beside a cost or an equality.
    constraint_weight: float = 1e-6
    # A distance below this share of its terms is the rounding of that search.
    exact_fit: float = 1e-11
    # Multiplications that the search may take, and shared entries whose center a member sends.
    most_centering_work: float = 3e7
    most_centered: int = 300

    # Entries of a block whose scalings are within this factor are taken to have one unit.
    one_unit: float = 100.0
    # Members count in the team's scaling as if they were within this factor of the median.
    widest_member: float = math.exp(2.0)
    # Shared variables start with a matrix as their penalty above this condition number. That takes
    # a Gram matrix from each member, so it is limited in size, and in entries over the team.
    correlated: float = 30.0
    most_correlated: int = 64
    most_gram_entries: int = 400_000


@dataclass(frozen=True)
class SharingThresholds:
    """Which blocks are local, and what a handshake may hold."""

    # The most numbers in the shared variables and couplings that one agent holds.
    most_entries: int = MOST_SHARED
    # Where links keep changing, partners' messages are flooded. A block with more users than this
    # then costs less as a common one.
    most_users_if_rewired: int = 8
    # Bytes of a center or a Gram matrix that a first handshake may hold: at any member, or else
    # over the team. Longer ones wait until it is known that all members share everything.
    detail_bytes: int = 100
    team_detail_bytes: int = 16_000


@dataclass(frozen=True)
class AdmmThresholds:
    """DPDA-A's ADMM step, and the windows in which it adapts."""

    # The share of a message that is taken. One half is plain ADMM, and more is quicker.
    relaxation: float = 0.85
    # A change of links can add energy to the iterates, so they are damped for some steps after it.
    careful_relaxation: float = 0.5
    careful_steps: int = 15
    # The iterates of a sound step never speed up. Where they do by this factor within a window,
    # in so many windows in a row, the relaxation is halved, down to a least share of itself.
    growth: float = 3.0
    growing_windows: int = 2
    least_damping: float = 0.25
    # The subproblem's error against its own move: in a step, and after the state has jumped.
    accuracy: float = 0.02
    jump_accuracy: float = 1e-5

    # A window is this share of the steps so far, so that adaptation dies down. Beyond so many
    # steps it is the smaller share while a matrix is learned, which takes many changes.
    window_share: float = 0.25
    long_window: float = 60
    late_window_share: float = 0.05
    # After new data z must travel whatever the penalty, so these first steps teach nothing.
    warm_steps: int = 30
    # The most numbers that an agent puts up for reconciling edge duals at one check.
    most_reconciled: int = 1_000


@dataclass(frozen=True)
class PenaltyThresholds:
    """Adaptive rho: how DPDA-A's penalty follows the iterates."""

    # The most that a block's penalty changes after a window, at a gain of one.
    largest_factor: float = 10.0
    # While the wanted factor stays above the first number, the gain grows by the second, up to the
    # third. So a first guess that is off by many powers of ten is made good in a few windows.
    one_sided: float = 30
    speed_up: float = 1.5
    most_gain: float = 4.0
    # If this share of a wanted change is wanted again after it was made, the gain shrinks so much.
    # A change below the last factor is harmless, and lets the gain recover.
    in_vain: float = 0.8
    slow_down: float = 0.8
    notable_factor: float = 2.0
    # The most that it ever moves from the first guess.
    widest_factor: float = 1e20
    # Within this factor, equal moves give way to equal sizes, which is steadier.
    largest_bias: float = math.exp(0.5)
    # Squared moves below this share of the squared sizes are rounding.
    noise: float = 1e-26
    # The penalty is not lowered once it is this share of the duals over the values. A value is a
    # difference of duals over the penalty, so it would lose its digits.
    softest: float = 1e-6
    # Once only rounding moves, it is lowered until the duals are this share of it times the values.
    coarsest: float = 1e-5

    # Steps after which the penalty also changes its shape. A quick solve is better off without.
    shape_from: int = 40
    # It is left alone while the moves shrink to this share at each step.
    quick_rate: float = 0.93
    # The most that one direction changes after a window.
    shape_factor: float = 4
    # Directions with less than about this share of the movement are left alone.
    shape_floor: float = 0.05
    # The numbers that a check has room for: a matrix of 147 entries, or a diagonal of 11,000.
    most_covariance_numbers: int = 22_000
    # A matrix waits for this many steps for each entry and member, since it takes as many bytes as
    # those steps. Larger teams than this use a tree, and count as this large.
    matrix_steps: float = 0.2
    most_counted_members: int = 60
    # The matrix's condition number, beyond which the subproblem would lose too many digits.
    most_condition: float = 1e8
    # With local blocks, the most prices at any agent for which a penalty may be a matrix.
    most_correlated_prices: int = 200


@dataclass(frozen=True)
class PartnerPenaltyThresholds:
    """How two partners choose the penalty on their local blocks."""

    # The most entries for a matrix, and the most variables times entries for working it out.
    most_entries: int = 600
    most_work: float = 2e7
    # Beyond so many entries a matrix is sparse: its factor has the second number in each column.
    most_dense: int = 128
    factor_entries: int = 24
    # The same two limits for a sparse matrix on shared variables. The agent's other links then
    # count as so many entries held fully, since more would stiffen the smoothest directions.
    most_sparse: int = 5000
    most_sparse_work: float = 1e8
    held_entries: float = 4.0
    # What counts in the first guess, against the scaling's curvature: an equality, any other
    # constraint, a variable by itself, and the penalty of the agent's other links.
    equality: float = 1e4
    inequality: float = 1e-2
    ridge: float = 1e-8
    other_links: float = 1e-2
    # The second and the last are multiplied by this for a sparse link with many bounds behind it.
    long_softening: float = 3e-3
    # The guess stays within these multiples of the team's scaling, in every direction.
    softest: float = 1e-7
    stiffest: float = 1e2
    # The penalty, against the team's scaling, that holds back a block which an agent uses alone.
    alone: float = 1e-3
    # The most entries for which partners go on learning a matrix.
    most_learned: int = 64
    # Steps after which they first adapt the penalty, and the same if all problems are quadratic.
    # They leave it alone while the moves shrink to the last share at each step.
    first_window: int = 18
    first_exact_window: int = 500
    quick_rate: float = 0.85
    # A problem still counts as quadratic with so many bounds for each variable. They soon settle.
    few_bounds: float = 0.04


@dataclass(frozen=True)
class AccelerationThresholds:
    """When and how far Anderson acceleration extrapolates, in differences of the history."""

    # Differences in the history. Where the steps are one affine map throughout, it gets the second
    # number, and the ends of so many earlier windows.
    memory: int = 8
    affine_memory: int = 20
    kept_windows: int = 4
    # An extrapolation must promise to cut the difference to this share.
    gain: float = 0.6
    # The longest extrapolation. Far from where it was measured, the map is another.
    trust_radius: float = 100.0
    # The same where the map never changes, and the most weight on the earlier windows there.
    affine_trust_radius: float = 1e4
    most_kept_weight: float = 30.0
    # Where this share of the messages was missed, the differences are noisy. Cancelling noise
    # gains nothing, so the history must then be straight: its squared length must be this share of
    # the most that its differences allow.
    noisy: float = 0.05
    straight_if_noisy: float = 0.5


@dataclass(frozen=True)
class SlidingThresholds:
    """Anderson acceleration in teams that are not convex."""

    # The steps in the history, before the first extrapolation, and from one to the next.
    memory: int = 40
    first_steps: int = 9
    interval: int = 10
    # The most steps to wait until all know of an extrapolation, and the least to make after it.
    longest_wait: int = 8
    least_steps: int = 4
    # Steps by which a history that lagged at the last check may have caught up at the next.
    catching_up: int = 5
    # An extrapolation must promise to cut the residual to this share, and by the second for each
    # further interval that it undoes.
    gain: float = 0.9
    late_gain: float = 0.75
    # The most that the residuals which cancel in it may come to, as a multiple of the newest.
    trust_radius: float = 100.0
    # The error that curvature gives a state, as a share of its residual squared over the least.
    bending: float = 3e-4


@dataclass(frozen=True)
class NonlinearThresholds:
    """Teams that are not convex. A model's variables are taken to move by about one unit."""

    # Rounds on one linearisation of a sum of squares, and the share by which its cost may be off.
    linear_steps: int = 10
    linear_error: float = 0.5
    # The error of the linearisations must halve within so many of them.
    contracting_within: int = 12
    # Levenberg-Marquardt steps in a round, and the least share of its move that a round may leave.
    most_steps: int = 12
    finest_step: float = 0.02
    # The damping as a share of the curvature: the least, the first after a bad step, and the most.
    least_damping: float = 1e-12
    first_damping: float = 1e-4
    most_damping: float = 1e12
    # A step is poor below this share of its predicted fall, and exact within the second of it.
    poor_gain: float = 0.25
    exact_gain: float = 0.1
    # A factorisation is stale once a step is off by this share, or after so many inexact ones.
    stale_gain: float = 0.6
    stale_steps: int = 20
    # A penalty with more than this share of its entries is kept as a dense matrix.
    full_share: float = 0.1
    # A fall below this share of the cost, and a move below this share of the point, are rounding.
    least_fall: float = 1e-9
    rounding: float = 1e-13
    # Rounds in a row in which IPOPT may fail, and the least slope that it is told is one.
    most_failures: int = 6
    least_unit: float = 1e-4

    # What counts in a model's stiffness: a negative curvature, and a slope. An equality's spring is
    # a multiple of the largest slope or force, and a bound's of its own multiplier.
    negative_curvature: float = 3.0
    slope_share: float = 0.5
    equality_by_slope: float = 600.0
    equality_by_force: float = 30.0
    bound: float = 1.0
    # An equality's spring grows with its slope, up to this multiple of the typical one.
    steepest: float = 10.0
    # An entry whose stiffness is below the first share of the typical one gets the second.
    dust: float = 1e-12
    unheld: float = 1e-2
    # What each entry's diagonal adds to a stiffness, and to a compliance.
    ridge: float = 1e-10
    least_compliance: float = 1e-3
    # The least share of its diagonal that a penalty has in any direction. It is high at first,
    # while the point is poor, and falls at each renewal: the first, the factor and the last.
    floor: tuple[float, float, float] = (3e-2, 4.0, 1e-5)
    floor_of_squares: tuple[float, float, float] = (3e-3, 8.0, 1e-7)
    # With constraints, the share of its last curvature that an agent adds to the next.
    kept_curvature: float = 0.25
    # How firmly an agent's other links count as held. Free ones would hide most of its cost.
    other_links: float = 0.03
    # In a sum of squares they count as the partners' ``held_entries``, up to this share.
    most_held: float = 0.1
    # The most entries for eigenvalues, and for a link's penalty to be a matrix.
    most_dense: int = 600
    most_link_entries: int = 2000

    # A start ends once its copies agree to this share and each agent has made the least steps,
    # or after the most.
    start_error: float = 0.1
    shortest_start: int = 8
    longest_start: int = 200
    # Steps until the penalties are first renewed. Later waits are a multiple of the solve's age.
    first_renewal: int = 5
    renewal_growth: float = 0.5
    # An end's curvature counts as the same while it has changed by less than this share.
    same_curvature: float = 0.3
    # Copies swing if they differ by this share, and have not come nearer for so many steps. The
    # penalties then grow by the factor, up to the most.
    far_apart: float = 2e-2
    swing_steps: int = 80
    # Copies that are near each other get so many times as long.
    near_patience: int = 3
    stiffening: float = 4.0
    stiffest: float = 4.0**5
    # The least steps without progress after which a solve has stalled.
    patience: int = 1000

    # The KKT check. A value counts as at least this share of how far it has been from zero.
    least_size: float = 1e-2
    # The terms of a gradient include its curvature times these shares of the distance from the
    # guess, and of the value. They are at least a share of the largest, and of the scaling.
    travel_share: float = 1e-4
    value_share: float = 1e-7
    least_terms: float = 1e-4
    scaling_share: float = 1e-7
    # The most share of its terms by which a row with a multiplier may lie within its bound.
    most_slack: float = 1e-4


SLIDING = SlidingThresholds()
NONLINEAR = NonlinearThresholds()
TERMINATION = TerminationThresholds()
INFEASIBILITY = InfeasibilityThresholds()
SUBPROBLEM = SubproblemThresholds()
SCALING = ScalingThresholds()
SHARING = SharingThresholds()
ADMM = AdmmThresholds()
PENALTY = PenaltyThresholds()
PARTNERS = PartnerPenaltyThresholds()
ACCELERATION = AccelerationThresholds()
