"""Hard problems on bad networks. DPDA_CROSSED=2000 runs the long version."""

import os

import pytest
from crossed_problems import crossed_case

from benchmarks.speed.matrix_problems import PROMISED

CASES = int(os.environ.get("DPDA_CROSSED", 21))
# The cases of one test, of which one may end at the limit on rounds.
BATCH = 100


@pytest.mark.timeout(3600)
@pytest.mark.parametrize("first", range(0, CASES, BATCH))
def test_no_case_fails_or_is_falsely_solved_and_nearly_all_are_solved(first, record_property):
    cases, unsolved = range(first, min(first + BATCH, CASES)), []
    for seed in cases:
        case = crossed_case(seed)
        result = case.solve()
        assert result.status in ("solved", "round_limit"), f"{case.description}: {result.reason}"
        if result.status == "solved":
            errors = case.errors(result)
            assert max(errors.values()) < PROMISED, f"falsely solved: {case.description}, {errors}"
        else:
            unsolved.append(f"{case.description}: {result.reason}")
    record_property("unsolved", unsolved)
    assert len(unsolved) <= len(cases) // 100, unsolved
