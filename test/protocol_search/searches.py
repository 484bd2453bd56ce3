"""Which robots are searched, from what start, and with how many steps of each kind."""

from typing import NamedTuple

from protocol_search.explorer import Search
from protocol_search.model import Floor
from protocol_search.rules import without

# The robots, and how many of them drive, and whether those are cut off from each other.
TEAMS = {
    "two": (2, 2),
    "two and a witness": (3, 2),
    "three": (3, 3),
    "two apart and a witness": (3, 2, True),
}


class Bounds(NamedTuple):
    team: str
    # The method of ``Floor`` that gives the first state.
    start: str
    budget: dict

    def search(self, rules_left_out=()):
        floor = Floor(*TEAMS[self.team])
        with without(*rules_left_out):
            return Search(floor, self.budget).run(getattr(floor, self.start)())


def bounds(team, start, **budget):
    return Bounds(team, start, budget)


TWO, WITNESS, THREE, APART = TEAMS
SEARCHES = {
    "meeting": bounds(TWO, "strangers", offer=2, ask=1, drive=1, time_out=1, restart=1),
    "lines": bounds(TWO, "given_lines", offer=5, balk=1, drive=2),
    "sessions": bounds(TWO, "given_lines", offer=2, ask=1, drive=1, restart=1),
    "leases": bounds(TWO, "second_ahead", ask=3, part=1, drive=1, time_out=1),
    "return": bounds(TWO, "first_ahead", offer=2, ask=1, drive=1, time_out=1, restart=1),
    "votes": bounds(WITNESS, "second_ahead", offer=2, ask=1, time_out=2),
    "refusals": bounds(WITNESS, "first_ahead", offer=2, balk=1, time_out=2),
    "recount": bounds(WITNESS, "second_ahead", time_out=4),
    "ballots": bounds(WITNESS, "second_ahead", drive=1, time_out=2, restart=1),
    "newcomer": bounds(WITNESS, "second_ahead", ask=1, time_out=1, restart=1),
    "three-lines": bounds(THREE, "second_ahead", offer=1, ask=1, drive=1, time_out=1),
    "three-rejoin": bounds(THREE, "second_ahead", offer=2, restart=1),
    "three-votes": bounds(THREE, "second_ahead", time_out=2, restart=1),
    "homes": bounds(TWO, "at_home", follow=2, offer=2, ask=1),
    "first-day": bounds(TWO, "at_home", follow=2, drive=1, reboot=1),
    "three-homes": bounds(APART, "at_home", follow=2),
    "parking": bounds(TWO, "second_ahead", park=1, reboot=1, follow=1, offer=2, ask=1),
    "night": bounds(TWO, "second_ahead", park=2, reboot=2, follow=2, drive=1),
    "loss": bounds(TWO, "second_ahead", time_out=1, give_up=1, reboot=1, offer=2, ask=1),
    "last-word": bounds(TWO, "second_ahead", time_out=1, give_up=1, park=1, follow=1, ask=1),
    "hearsay": bounds(WITNESS, "second_ahead", time_out=2, give_up=1, follow=1),
    "three-losses": bounds(THREE, "third_lost", part=1, ask=1, time_out=1, follow=2),
    "removal": bounds(WITNESS, "first_removed", reboot=1, follow=1, drive=1),
}
