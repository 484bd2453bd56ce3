"""The closed cells that every robot has a copy of."""

from random import Random

import pytest

from dpda_ros.motion.traffic.closures import Closures
from dpda_ros.motion.traffic.thresholds import TRAFFIC


@pytest.mark.parametrize("seed", range(5))
def test_copies_agree_after_news_was_lost_late_and_repeated(seed):
    random, copies, sent = Random(seed), [Closures() for _ in range(3)], []
    for _ in range(60):
        one = random.choice(copies)
        one.note_in_view({(random.randrange(-20, 20), y) for y in range(8)}, 0.0)
        one.open(random.sample(sorted(one.cells), 3), 0.0)
        sent.append(one.news_for(-1))
        random.choice(copies).merge(random.choice(sent), 0.0)
    assert len({each.digest for each in copies}) == 3
    for _ in range(400):
        sender, receiver = random.sample(copies, 2)
        if random.random() < 0.5:
            receiver.merge(sender.news_for(receiver.digest), 0.0)
    assert copies[0].cells == copies[1].cells == copies[2].cells
    assert len(copies[0].cells) > TRAFFIC.cells_a_packet
    assert not copies[0].news_for(copies[1].digest).cells


def test_a_cell_is_tried_again_once_it_is_out_of_view_and_later_the_second_time():
    closures, lifetime = Closures(), TRAFFIC.closed_for

    def is_closed_at(time, is_cut_off=False):
        closures.expire(time, is_cut_off)
        return bool(closures.cells)

    closures.note_in_view({(1, 2)}, 0.0)
    assert is_closed_at(lifetime + 1)
    closures.note_in_view(set(), lifetime + 1)
    assert not is_closed_at(lifetime + 1)
    closures.note_in_view({(1, 2)}, 200.0)
    closures.note_in_view(set(), 200.0)
    assert is_closed_at(201 + lifetime) and not is_closed_at(201 + lifetime, is_cut_off=True)
