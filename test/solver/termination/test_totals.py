"""The totals of a termination check do not depend on the order in which they are merged."""

import numpy as np
import pytest

from dpda_ros.solver.termination.totals import RecordFormat


@pytest.mark.parametrize("seed", range(5))
def test_totals_merged_in_any_order_are_those_of_all_records(seed):
    rng, form = np.random.default_rng(seed), RecordFormat(np.arange(3))
    records = np.zeros(30, form.record_type)
    for field in ("scalars", "sizes"):
        records[field] = rng.random(records[field].shape)
    records["exact"] = 1e6 + 1e-2 * rng.normal(size=records["exact"].shape)
    parts = [form.totals(records[rank : rank + 1], rank) for rank in range(len(records))]
    while len(parts) > 1:
        rng.shuffle(parts)
        parts[:3] = [form.unflatten(form.merged(parts[:3]).flattened())]
    merged, whole = parts[0], form.totals(records)
    assert merged.members == 30
    assert merged.sums == pytest.approx(whole.sums, rel=1e-14)
    assert merged.largest.tolist() == whole.largest.tolist()
    assert merged.owners.tolist() == whole.owners.tolist()
