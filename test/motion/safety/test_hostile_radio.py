"""What the exhaustive search leaves out: real bytes, clocks, relays, ranges, inertia and poses.

The radio watches the robots, and cuts their links just when an agreement has changed.
"""

import cmath
import itertools
import math
from random import Random

import numpy as np
import pytest
from protocol_search.rules import without
from radio_team import RadioTeam

from dpda_ros.motion.safety.agreements import Agreements

SECONDS, SEEDS = 60, range(6)


def never_give_up(monkeypatch):
    """A robot that is given up starts a new life, which hides what its old agreements would do."""
    monkeypatch.setattr(Agreements, "give_up", lambda *_: None)


class Adversary:
    def __init__(self, seed):
        self.random = random = Random(seed)
        names = "abcd"[: 2 + seed % 3]
        starts = {name: (1.6 * index, index % 2) for index, name in enumerate(names)}
        self.team = RadioTeam(
            starts,
            4.0 if seed % 2 else None,
            kinematics=random.choice(["holonomic", "differential"]),
        )
        self.team.delays = self._delays
        self._cut_until = dict.fromkeys(itertools.permutations(names, 2), 0.0)
        self._stages, self.agreements = {}, 0

    def first_fault(self):
        team = self.team
        while team.now < SECONDS:
            team.tick()
            if fault := next(team.broken_promises(), None):
                return f"at {team.now} s {fault}"
            self._cut_at_changes()
            self._disturb(self.random.choice(team.names))
        return None if team.gap > 0 else "a contact"

    def _delays(self, sender, receiver):
        """Some packets are lost, and some come again much later, perhaps to a restarted robot."""
        random = self.random
        if self.team.now < self._cut_until[sender, receiver] or random.random() < 0.1:
            return []
        return [0.1 * random.random(), *[random.uniform(0, 15)] * (random.random() < 0.1)]

    def _cut_at_changes(self):
        random, now = self.random, self.team.now
        for link in self._cut_until:
            state = self.team.agreement(*link)
            stage = (state.peer, bool(state.agreed), bool(state.silent), state.backers)
            stage += (bool(state.offered and not state.agreed),)
            has_changed = self._stages.setdefault(link, stage) != stage
            self._stages[link] = stage
            if has_changed:
                self.agreements += bool(state.agreed and state.backers is None)
            if random.random() < (0.15 if has_changed else 0.002):
                for lost in random.choice([[link], [link[::-1]], [link, link[::-1]]]):
                    self._cut_until[lost] = now + random.uniform(0.3, 6)

    def _disturb(self, name):
        random, team = self.random, self.team
        direction = cmath.rect(1.0, random.uniform(0, math.tau))
        if (draw := random.random()) < 0.002:
            team.start(name)
        elif draw < 0.03:
            goal = random.choice([team.place(random.choice(team.names)), 2 + 4 * direction])
            team.goals[name] = (goal.real, goal.imag)
        elif draw < 0.06:
            team.pose_errors[name] = 0.9 * team.settings.margin * direction


@pytest.mark.parametrize("gives_up", [True, False])
@pytest.mark.parametrize("seed", SEEDS)
def test_robots_keep_their_promises(monkeypatch, seed, gives_up):
    if not gives_up:
        never_give_up(monkeypatch)
    adversary = Adversary(seed)
    assert adversary.first_fault() is None
    assert adversary.agreements >= 2
    assert np.linalg.norm(np.diff(adversary.team.paths, axis=0), axis=2).sum() > 5


@pytest.mark.parametrize(
    ("rule", "first_seed"), [("keep to an offer", 0), ("back only one", 11), ("give no lease", 4)]
)
def test_they_break_them_without_a_rule(monkeypatch, rule, first_seed):
    never_give_up(monkeypatch)
    with without(rule):
        assert any(Adversary(first_seed + more).first_fault() for more in range(30))
