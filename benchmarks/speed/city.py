"""A planar pose graph with many loop closures: a random walk on the streets of a square city."""

import numpy as np

_BLOCK, _CLOSURES = 5, 2
_STEP_NOISE, _TURN_NOISE = 0.05, 0.01


def city_graph(poses: int, seed: int = 0) -> np.ndarray:
    """Rows as on a g2o file's EDGE_SE2 lines. A pose sees the last ones that stood in its place."""
    random, side = np.random.default_rng(seed), _BLOCK * round(poses**0.5 / 4)
    places, headings = [0j], [1 + 0j]
    while len(places) < poses:
        turn = random.choice([1, 1j, -1j]) if (len(places) - 1) % _BLOCK == 0 else 1
        end = places[-1] + headings[-1] * turn
        if max(abs(end.real), abs(end.imag)) <= side // 2 // _BLOCK * _BLOCK:
            places.append(end)
            headings.append(headings[-1] * turn)
    visits: dict[complex, list[int]] = {}
    pairs = [(pose, pose + 1) for pose in range(poses - 1)]
    for pose, place in enumerate(places):
        earlier = visits.setdefault(place, [])
        pairs += [(each, pose) for each in earlier[-_CLOSURES:]]
        earlier.append(pose)
    (start, end), at, facing = np.transpose(pairs), np.array(places), np.array(headings)
    steps, turns = (at[end] - at[start]) / facing[start], np.angle(facing[end] / facing[start])
    deviations = np.array([_STEP_NOISE, _STEP_NOISE, _TURN_NOISE])
    measured = np.column_stack([steps.real, steps.imag, turns])
    measured += random.normal(0.0, deviations, measured.shape)
    information = np.diag(deviations**-2)[np.triu_indices(3)]
    return np.column_stack([start, end, measured, np.tile(information, (len(start), 1))])
