"""Every number that decides how orders are shared out. That none is doubled depends on none."""

from __future__ import annotations

from dataclasses import dataclass


@dataclass(frozen=True)
class LedgerThresholds:
    """What is kept, and how it is spread. Times are seconds."""

    most_open: int = 2000
    # At least this many finished orders are remembered, and at most half as many again.
    kept_finished: int = 500
    records_a_packet: int = 20
    # Between packets to a peer picked at random, and between tries while an answer is awaited.
    gossip_interval: float = 0.25
    retry_interval: float = 0.1
    # The most peers that one try goes to, and how often news is sent to those whom it concerns.
    peers_a_try: int = 8
    copies: int = 3
    # Without word of a robot, after which its orders count as stranded.
    silent_after: float = 15.0
    # A robot's clock is set forward once it is this far behind another's.
    clock_slack: float = 2.0


@dataclass(frozen=True)
class MarketThresholds:
    """How routes are priced, and orders auctioned and traded. A cost is in seconds of driving."""

    # How much longer than at full speed a drive takes, with turns and traffic.
    slowdown: float = 1.4
    # The cost of each second by which an order is late, and that it waits, with a due time or none.
    lateness: float = 1000.0
    waiting_until_due: float = 0.005
    waiting: float = 0.3
    most_held: int = 16
    # A robot with this many seconds of work bids only on orders with a due time.
    busy_from: float = 150.0
    # The longest that bids are waited for, and that a trade may take.
    bids_for: float = 1.5
    trade_for: float = 4.0
    # Until an order that nobody took is auctioned again.
    auction_again: float = 2.0
    # Between a robot's trades, on average. It doubles after one in vain, up to the longest.
    trade_interval: float = 0.7
    longest_trade_interval: float = 6.0
    # The most orders in one trade, and in one whose orders all start later.
    pool: int = 5
    pool_ahead: int = 6
    # The share of trades with the robot that was asked longest ago, and not one with a like order.
    other_partners: float = 0.15
    # A trade of orders that start later may lose about this share of one order's cost, at first.
    temperature: float = 0.3
    least_gain: float = 0.5
    # For which a robot that cannot drive keeps the orders that it has not picked up.
    gives_up_after: float = 10.0


@dataclass(frozen=True)
class StationThresholds:
    """How robots queue for a place, and stop at it. Seconds, and a robot's own radii."""

    # From a bay to any station or home, and to another robot's bay.
    clear_of_stations: float = 5.0
    between_bays: float = 4.4
    # The circle round a bay on which walls must leave one free arc, for it to block nobody.
    passing_circle: float = 3.0
    most_bays: int = 200
    # A robot whose turn it is keeps that from this near on.
    called_within: float = 12.0
    # By which its expected arrival must change, for a robot to take another place in the queue.
    new_ticket_after: float = 5.0
    # For which it must have been at the place, since a base that still rolls may leave it again.
    settles_for: float = 0.3
    # For which a robot tries to reach a stop or to get a majority, and then leaves that stop.
    gives_up_after: float = 20.0
    postponed_for: float = 30.0
    # Between calls of a handling service that has failed; and the failures that count as stuck.
    call_again: float = 2.0
    stuck_after_failures: int = 5


LEDGER, MARKET, STATIONS = LedgerThresholds(), MarketThresholds(), StationThresholds()
