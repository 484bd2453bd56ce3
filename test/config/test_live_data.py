"""What a running agent accepts as new data."""

import numpy as np
import pytest

from dpda_ros.base.errors import InputError
from dpda_ros.config import user_code
from dpda_ros.config.live_data import LiveData
from dpda_ros.config.load import load_scenario
from dpda_ros.config.prepare import prepare
from dpda_ros.config.spec import AgentSpec
from dpda_ros.modeling.central import solve_pooled

MODEL = """
    from dpda_ros.problems import rendezvous

    def build(samples, site, repeats=2, index=0):
        return rendezvous.build([sum(samples.mean() for _ in range(repeats))])
"""
WITH_PARAMETERS = """
    from dpda_ros import LocalProblem, terms

    calls = []

    def build(position, floor=0.0):
        calls.append(1)
        here, shift = terms.Parameter(2, "position", position), terms.Parameter((), "shift", 0.0)
        x = terms.Variable(2, "x")
        cost = terms.sum_squares(x - here - shift)
        return LocalProblem.from_terms(cost, [x >= floor], [x], parameters=[here, shift])
"""


def answer(problem):
    return solve_pooled({"a": problem}).values["a"]["x"]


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


@pytest.fixture
def with_parameters(write):
    """Live data, and the list that grows at each later call of its problem function."""
    source = write("model.py", WITH_PARAMETERS).with_name("scenario.yaml")
    data = live(AgentSpec("ada", "model.py:build", {"position": np.array([1, 2])}, source=source))
    calls = user_code.find_model("model.py:build", source.parent).__globals__["calls"]
    calls.clear()
    return data, calls


def test_a_parameter_is_set_and_any_other_field_builds_anew(with_parameters):
    first, calls = with_parameters
    assert first.fields.keys() == {"position", "floor", "shift"}
    second = first.changed({"position": [-3, 4]}).changed({"shift": np.array([0.5])})
    assert not calls and second.problem.has_structure_of(first.problem)
    assert answer(second.problem) == pytest.approx([0, 4.5], abs=1e-5)
    assert second.changed({"shift": 0.5, "floor": 0}) is second
    third = second.changed({"floor": -9, "position": [-3, 5]})
    assert len(calls) == 1 and not third.problem.has_structure_of(first.problem)
    # A node that restarts builds from the spec alone.
    for problem in (third.problem, third.spec.build()):
        assert answer(problem) == pytest.approx([-2.5, 5.5], abs=1e-5)


def test_a_spec_that_differs_in_parameters_only_sets_them(with_parameters):
    first, calls = with_parameters
    second = first.rebuilt(first.spec.with_data({"position": np.array([3, 4]), "shift": 1}))
    assert not calls and answer(second.problem) == pytest.approx([4, 5], abs=1e-5)
    assert answer(second.rebuilt(first.spec).problem) == pytest.approx([1, 2], abs=1e-5)
    with pytest.raises(InputError, match="no parameter for the data field 'shfit'.*'shift'"):
        first.rebuilt(first.spec.with_data({"shfit": 1}))


def test_bad_data_changes_nothing(with_parameters):
    first, calls = with_parameters
    for bad in ({"position": [1, 2, 3]}, {"position": [1, np.inf]}, {"floor": np.nan}, {"z": 1}):
        with pytest.raises(InputError, match=next(iter(bad))):
            first.changed({"shift": 1, **bad})
    assert not calls and first.fields["shift"] == first.problem.parameters["shift"] == 0


def test_the_events_of_a_scenario_set_parameters(with_parameters, write):
    text = """
        problem: model.py:build
        agents: {ada: {data: {position: [1, 2]}}}
        events:
          - {at: 1, agent: ada, data: {position: [3, 4]}}
          - {at: 2, agent: ada, data: {shift: 1}}
    """
    prepared = prepare(load_scenario(write("scenario.yaml", text)))
    assert len(with_parameters[1]) == 1
    last = prepared.problems_at(2.0)["ada"]
    assert last.has_structure_of(prepared.problems["ada"])
    assert answer(last) == pytest.approx([4, 5], abs=1e-5)


def test_a_function_that_calls_a_built_in_problem_sees_all_its_data(write):
    text = MODEL.replace("samples, site", "position").replace("samples", "position")
    source = write("model.py", text).with_name("scenario.yaml")
    before = live(AgentSpec("ada", "model.py:build", {"position": np.array([1.0])}, source=source))
    assert before.changed({"position": [3.0]}).problem.data["position"] == [6.0]


@pytest.mark.parametrize("name", ["rendezvous", "formation", "assignment", "tracking", "platoon"])
def test_a_built_in_problem_with_new_parameters_is_the_one_built_from_them(name):
    place, rng = {"index": 1, "count": 3}, np.random.default_rng(0)
    first = live(AgentSpec("ada", name, **place))
    old = {
        field: value for field, value in first.problem.parameters.items() if field in first.fields
    }
    changes = {field: value * rng.uniform(0.9, 1.1, value.shape) for field, value in old.items()}
    assert changes.keys() & {"position", "initial_speed"}
    data = first.changed(changes)
    assert data.problem.has_structure_of(first.problem)
    anew = AgentSpec("ada", name, {**first.problem.data, **changes}, **place).build()
    np.testing.assert_equal(data.problem.data, anew.data)
    u = rng.normal(size=anew.size)
    assert data.problem.cost(u) == pytest.approx(anew.cost(u))
    for own, other in zip(data.problem.all_terms(), anew.all_terms(), strict=True):
        assert own.argument(u) == pytest.approx(other.argument(u))


def test_an_event_gives_a_built_in_problem_what_its_function_would():
    first = live(AgentSpec("ada", "tracking"))
    spec = first.spec.with_data({"position": np.array([9.0, 9.0])})
    problem = first.rebuilt(spec).problem
    assert problem.has_structure_of(first.problem)
    np.testing.assert_equal(problem.data, spec.build().data)
