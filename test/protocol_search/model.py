"""The robots' own ``Agreements`` on a tiny floor, as a model for ``explorer``.

Each robot has a home, one step from a middle that they share. A line between two robots gives the
middle to one of them. A robot may ask, offer, drive, time out and restart at any moment.
A restart loses the robot's roster, and a reboot keeps it.
"""

import cmath
import itertools
import math
from typing import NamedTuple

from dpda_ros.floor.geometry import Line, unit
from dpda_ros.motion.safety.agreements import Agreements
from dpda_ros.motion.safety.roster import Entry, Presence, Roster
from dpda_ros.motion.safety.terms import NO_LEASE, UNLIMITED, Disc, Message, SeparatingLine

NAMES, RADIUS = "abc", 0.1
MIDDLE, HOMES = 0j, [cmath.rect(1.0, math.tau * index / 3) for index in range(3)]
PLACES = {MIDDLE: "the middle", **{HOMES[i]: f"{name}'s home" for i, name in enumerate(NAMES)}}


class Robot(NamedTuple):
    id: int
    # Its incarnations are 100, 110, 120 and so on for a, from 200 for b, and from 300 for c.
    incarnation: int
    # None once it is off the floor.
    place: complex | None
    roster: Roster
    is_admitted: bool = False
    odometer: int = 0
    agreements: tuple = ()
    # It refuses the next offer even if that is clear of its place, as one that is braking may.
    balks: bool = False

    def toward(self, other):
        return dict(self.agreements)[other]

    def message(self, other):
        return self.protocol().message(other)

    def protocol(self):
        return Agreements(self.incarnation, self.roster, dict(self.agreements), self.is_admitted)

    def after(self, method, *arguments):
        """This robot after a call of one of the methods of ``Agreements``."""
        protocol = self.protocol()
        getattr(protocol, method)(*arguments)
        states = tuple(protocol.states.items())
        return self._replace(
            agreements=states, roster=protocol.roster, is_admitted=protocol.is_admitted
        )

    def asking(self, other, steps):
        request = min(self.odometer + steps, UNLIMITED)
        return self.after("ask", other, request, Disc(self.place, steps + RADIUS))


class View(NamedTuple):
    places: set
    achieved: set
    roster: Roster


def line_between(robot, other, owner):
    """The line that gives the middle to ``owner``, with ``robot``'s side."""
    return Line(unit(HOMES[robot] - HOMES[other]), -0.4 if owner == robot else 0.4)


def is_behind(line, place):
    return line.distance(place) >= RADIUS


def allows(agreement, place):
    """Whether a place is behind an agreement's lines, and clear of its silent robot."""
    lines, silent = (
        [each.line for each in agreement.separating_lines],
        agreement.silent,
    )
    if silent and abs(place - silent.centre) < silent.radius + RADIUS:
        if not silent.lines:
            return False
        lines += silent.lines
    return all(is_behind(line, place) for line in lines)


class Floor:
    """The first ``drivers`` of so many ``robots`` drive. The others are only witnesses.

    Drivers that ``are_apart`` never hear each other.
    """

    def __init__(self, robots, drivers, are_apart=False):
        self._are_apart = are_apart
        self._ids, self._drivers = range(robots), range(drivers)

    # States to start from.

    def strangers(self):
        """Robots that have just started, and have not heard each other."""
        return [self._started(100 * (i + 1), HOMES[i], self._first_roster(i)) for i in self._ids]

    def at_home(self):
        """The same, but each takes a robot that it has never heard to stand at its home."""
        rosters = [self._first_roster(index, has_homes=True) for index in self._ids]
        return [self._started(100 * (i + 1), HOMES[i], rosters[i]) for i in self._ids]

    def third_lost(self):
        """a has outvoted c with the help of b, and has told nobody yet."""
        return self._outvote(self.second_ahead(), 0, 2, 1)

    def first_removed(self):
        """a has told c that b is lost, and has then been removed. b knows only of the removal."""
        a, b, c = self._outvote(self.second_ahead(), 0, 1, 2)
        removal = [Entry(0, "a", 1, Presence.REMOVED)]
        c = c.after("merge", a.roster.news).after("merge", removal)
        return [a._replace(place=None), b.after("merge", removal), c]

    def _outvote(self, robots, winner, loser, witness):
        robots[winner] = robots[winner].after("time_out", loser)
        for a, b in ((winner, witness), (witness, winner)):
            robots[b] = self.receive(robots[b], (a, b, robots[a].message(b)))
        robots[winner] = robots[winner].after("give_up", loser)
        return robots

    def given_lines(self):
        """The same, but each pair was given a line, as out of range. The second has the middle."""
        robots = self.strangers()
        for a, b in itertools.permutations(self._ids, 2):
            robots[a] = robots[a].after("add", b, a < b, line_between(a, b, max(a, b)))
        return [robot.after("count_majority") for robot in robots]

    def first_ahead(self):
        return self._acquainted(min)

    def second_ahead(self):
        return self._acquainted(max)

    def _acquainted(self, owner):
        """Robots that have promised to stay at home. Of each pair, the ``owner`` has the middle."""
        robots = self._talk(self.strangers())
        for a, b in itertools.combinations(self._drivers, 2):
            separating_line = SeparatingLine(line_between(a, b, owner(a, b)), self._third(a, b))
            robots[a] = robots[a].asking(b, 0).after("offer", b, separating_line)
            robots = self._talk(robots)
            robots[b] = robots[b].asking(a, 0).after("offer", a, None)
        return self._talk(robots)

    def _first_roster(self, index, has_homes=False):
        listed = [Entry(each, NAMES[each], 1) for each in self._ids]
        if has_homes:
            listed = [
                Entry(*each[:2], 0, Presence.PARKED, Disc(HOMES[each.robot], RADIUS))
                for each in listed
            ]
        return Roster(index, tuple(listed))

    def _started(self, incarnation, place, roster):
        robot = Robot(roster.own, incarnation, place, roster.in_next_life())
        for other in self._ids:
            if other != robot.id:
                robot = robot.after("add", other, robot.id < other)
        return robot.after("count_majority")

    def _talk(self, robots):
        for _, (a, b) in itertools.product(range(3), itertools.permutations(self._ids, 2)):
            letter = (a, b, robots[a].message(b))
            robots[b] = self.receive(robots[b], letter) or robots[b].after("receive", a, letter[2])
        return robots

    def _third(self, a, b):
        return tuple(each for each in self._ids if each not in (a, b))

    def _rivals(self, robot):
        """A robot's agreements with those that it could touch."""
        drivers = self._drivers if robot.id in self._drivers else ()
        return {other: agreement for other, agreement in robot.agreements if other in drivers}

    # What must never be.

    def places(self, robot):
        """Where a robot is, and where it may drive with no further word."""
        if robot.place is None or not robot.protocol().may_drive:
            return {robot.place} - {None}
        agreements = self._rivals(robot).values()
        lease_remaining = min([each.limit for each in agreements], default=0) - robot.odometer
        places = {robot.place}
        for _ in range(int(min(max(lease_remaining, 0), 2))):
            beside = PLACES if MIDDLE in places else [MIDDLE]
            places |= {place for place in beside if all(allows(a, place) for a in agreements)}
        return places

    def view(self, robot):
        return View(self.places(robot), self._achieved(robot), robot.roster)

    def fault(self, views):
        for a, b in itertools.combinations(self._drivers, 2):
            if both := views[a].places & views[b].places:
                return f"{NAMES[a]} and {NAMES[b]} may both be at {PLACES[min(both, key=abs)]}"
        for holder, view in enumerate(views):
            for robot, name, life, _, disc in view.roster.news:
                places = views[robot].places if disc and views[robot].roster.life == life else ()
                if any(abs(place - disc.centre) + RADIUS > disc.radius + 1e-9 for place in places):
                    return f"{name} may leave the disc that {NAMES[holder]} has in its roster"
        return None

    # What may happen.

    def steps(self, robot):
        if robot.place is None:
            return
        name, start = NAMES[robot.id], (robot.incarnation + 10, robot.place)
        yield "restart", f"{name} restarts", self._started(*start, self._first_roster(robot.id))
        yield "reboot", f"{name} reboots", self._started(*start, robot.roster)
        yield "park", f"{name} parks", robot.after("park", Disc(robot.place, RADIUS))
        yield "balk", f"{name} will refuse the next offer", robot._replace(balks=True)
        for place in self.places(robot):
            if (place == MIDDLE) != (robot.place == MIDDLE):
                moved = robot._replace(place=place, odometer=robot.odometer + 1)
                yield "drive", f"{name} drives to {PLACES[place]}", moved
        for other in self._rivals(robot):
            for kind, text, after in self._steps_toward(robot, other):
                yield kind, f"{name} {text}{_news(robot, after)}", after

    def _steps_toward(self, robot, other):
        name = NAMES[other]
        yield "time_out", f"times out {name}", robot.after("time_out", other)
        yield "give_up", f"gives {name} up", robot.after("give_up", other)
        yield "follow", f"follows its roster on {name}", robot.after("follow_roster", other)
        yield "ask", f"promises {name} to stand", robot.asking(other, 0)
        yield "ask", f"asks {name} for a step", robot.asking(other, 1)
        yield "part", f"asks {name} for no limit", robot.asking(other, UNLIMITED)
        yield "offer", f"passes the turn to {name}", robot.after("offer", other, None)
        for owner in (robot.id, other):
            line = line_between(robot.id, other, owner)
            for witnesses in sorted({(), self._third(robot.id, other)}):
                if is_behind(line, robot.place):
                    separating_line = SeparatingLine(line, witnesses)
                    text = f"offers {name} {_line_text(robot.id, other, separating_line)}"
                    yield "offer", text, robot.after("offer", other, separating_line)

    def letters(self, robot):
        """The roster's news travels apart from the messages, which only allows more orders."""
        others = [] if robot.place is None else [other for other, _ in robot.agreements]
        if self._are_apart:
            others = [other for other in others if other not in self._rivals(robot)]
        news = [(robot.id, other, robot.roster.news) for other in others if robot.roster.news]
        return [(robot.id, other, robot.message(other)) for other in others] + news

    def receive(self, robot, letter):
        """As at the robot's next command, it also answers an offer, and acts on a vote."""
        sender, _, message = letter
        if robot.place is None:
            return robot
        if not isinstance(message, Message):
            return robot.after("merge", message)
        if not robot.protocol().receive(sender, message):
            return None
        after = robot.after("receive", sender, message)
        if waiting := after.toward(sender).waiting:
            is_clear = is_behind(waiting.line, robot.place) and not robot.balks
            after = after.after("answer", sender, lambda *_: is_clear)._replace(balks=False)
        for other, agreement in after.agreements:
            if agreement.has_won:
                after = after.after("time_out", other)
        return after

    def reply(self, robot, letter):
        """A refused message changes only what the robot echoes, so its state is not kept."""
        sender, _, message = letter
        return robot.id, sender, robot.after("receive", sender, message).message(sender)

    def describe(self, robot, letter, after):
        sender, receiver, message = letter
        if not isinstance(message, Message):
            news = ", ".join(
                f"{e.name}'s life {e.life} is {e.presence.name.lower()}" for e in message
            )
            return f"{NAMES[receiver]} hears from {NAMES[sender]} that {news}"
        claim = message.claim
        parts = [f"incarnation {claim.incarnation}, version {claim.version}, turn {message.turn}"]
        if sender in self._rivals(robot):
            parts.append(f"asks for {_reading(claim.request)}")
            parts.append(f"leases {_reading(message.lease)}")
        if message.has_accepted:
            parts.append("accepts")
        if message.offer:
            parts.append(f"offers {_line_text(sender, receiver, message.offer)}")
        parts += [f"misses {NAMES[each]}" for each in claim.missing]
        parts += [f"backs it against {NAMES[each // 100 - 1]}" for each in message.backed]
        return f"{NAMES[receiver]} hears {NAMES[sender]} ({'; '.join(parts)}){_news(robot, after)}"

    # What must be possible.

    def milestones(self, views):
        return set().union(*(view.achieved for view in views))

    def _achieved(self, robot):
        may_drive, achieved = len(self.places(robot)) > 1, set()
        for other, agreement in self._rivals(robot).items():
            pair, line = (robot.id, other), agreement.agreed and agreement.agreed.line
            has_gone_on = 0 < agreement.session - robot.incarnation < 10
            facts = {
                "drives": robot.odometer,
                "goes on alone": agreement.silent and may_drive,
                "is backed": agreement.silent and other < robot.id,
                "gives the first the middle": line == line_between(*pair, min(pair)),
                "gives the second the middle": line == line_between(*pair, max(pair)),
                "meets again": has_gone_on and line,
                "goes round a home": may_drive and agreement.silent and not agreement.silent.life,
                "goes by the roster": may_drive and agreement.silent and not agreement.silent.lines,
                "is freed by a removal": may_drive and agreement.is_removed,
                "drives in a new life": may_drive and robot.roster.life > 1,
                "rejoins": robot.incarnation % 100 and line,
            }
            achieved |= {name for name, is_true in facts.items() if is_true}
        return achieved


def _reading(odometer):
    return {UNLIMITED: "no limit", NO_LEASE: "nothing"}.get(odometer, f"odometer {odometer:g}")


def _line_text(robot, other, separating_line):
    owner = robot if is_behind(separating_line.line, MIDDLE) else other
    witnesses = "".join(NAMES[each] for each in separating_line.witnesses) or "nobody"
    return f"the middle for {NAMES[owner]}, witnessed by {witnesses}"


def _news(robot, after):
    news = []
    for (other, old), (_, new) in zip(robot.agreements, after.agreements, strict=True):
        if new.silent and new.silent != old.silent:
            news.append(f"goes on without {NAMES[other]}")
        elif new.peer != old.peer:
            news.append(f"starts afresh with {NAMES[other]}")
        if new.agreed and new.agreed != old.agreed:
            news.append(f"agrees on {_line_text(robot.id, other, new.agreed)}")
    return "".join(f", and {each}" for each in news)
