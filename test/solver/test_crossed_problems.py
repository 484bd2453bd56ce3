"""Hard problems on bad networks. DPDA_CROSSED=2000 runs the long version."""

import os

import pytest
from crossed_problems import crossed_case

from benchmarks.speed.matrix_problems import PROMISED

CASES = int(os.environ.get("DPDA_CROSSED", 21))


@pytest.mark.timeout(240 + 5 * CASES)
def test_no_case_fails_or_is_falsely_solved_and_nearly_all_are_solved():
    unsolved = []
    for seed in range(CASES):
        case = crossed_case(seed)
        result = case.solve()
        assert result.status in ("solved", "round_limit"), f"{case.description}: {result.reason}"
        if result.status == "solved":
            errors = case.errors(result)
            assert max(errors.values()) < PROMISED, f"falsely solved: {case.description}, {errors}"
        else:
            unsolved.append(f"{case.description}: {result.reason}")
    print(f"{len(unsolved)} of {CASES} are unsolved", *unsolved, sep="\n")
    assert len(unsolved) <= CASES // 100
