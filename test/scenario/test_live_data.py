"""What a running agent accepts as new data."""

import numpy as np
import pytest

from dpda_ros.errors import InputError
from dpda_ros.scenario.live_data import LiveData
from dpda_ros.scenario.spec import AgentSpec

MODEL = """
    from dpda_ros.problems import rendezvous

    def build(samples, site, repeats=2, index=0):
        return rendezvous.build([sum(samples.mean() for _ in range(repeats))])
"""


def live(spec):
    return LiveData(spec, spec.build())


def test_generated_fields_stay_when_another_changes():
    before = live(AgentSpec("ada", "rendezvous"))
    after = before.changed({"position": [1.0, 2.0]})
    np.testing.assert_equal(after.problem.data, {**before.problem.data, "position": [1.0, 2.0]})


def test_only_numbers_can_change_and_they_keep_their_kind(write):
    source = write("model.py", MODEL).with_name("scenario.yaml")
    data = {"samples": np.array([1, 2]), "site": "north.csv"}
    before = live(AgentSpec("ada", "model.py:build", data, source=source))
    assert before.fields.keys() == {"samples", "repeats"}
    after = before.changed({"repeats": np.array([3.0]), "samples": [0.5, 1.5, 4.0]})
    assert after.problem.data["position"] == [6.0]
    for changes in ({"site": 1.0}, {"samples": "south.csv"}, {"samples": [1.0]}, {"repeats": 2.5}):
        with pytest.raises(InputError):
            before.changed(changes)
