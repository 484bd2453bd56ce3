"""Floors with narrow ways, as a scenario's `obstacles`."""

from drives import box


def hall(width, depth):
    """Walls around the rectangle from the origin."""
    return [
        box(-0.2, -0.2, width + 0.2, 0),
        box(-0.2, depth, width + 0.2, depth + 0.2),
        box(-0.2, 0, 0, depth),
        box(width, 0, width + 0.2, depth),
    ]


def lane(length, width=0.75):
    """Two rooms of 3 m by 4 m, joined by one lane along y = 2."""
    end = 3 + length
    return [*hall(end + 3, 4), box(3, 0, end, 2 - width / 2), box(3, 2 + width / 2, end, 4)]


def dead_end(length, width=0.75):
    """The same without the second room."""
    return [*lane(length, width), box(3 + length, 0, 3.2 + length, 4)]


def shelves():
    """A hall of 10 m by 5 m, with aisles along y = 0.5, 2.5 and 4.5."""
    return [*hall(10, 5), box(2, 1, 8, 2), box(2, 3, 8, 4)]


# Two rooms of 3 m by 3 m with one door of 1 m, as a MovingAI map of 0.2 m a cell.
DOOR_ROWS = ["." * 15 + ("." if 5 <= row < 10 else "@") + "." * 15 for row in range(15)]
DOOR_MAP = "\n".join(["type octile", "height 15", "width 31", "map", *DOOR_ROWS])
DOOR_WALLS = [*hall(6.2, 3), box(3, 0, 3.2, 1), box(3, 2, 3.2, 3)]


def through_the_door():
    """A scenario's keys, for three robots in each room that want the others' places."""
    left, right = ([[x, y] for y in (0.6, 1.5, 2.4)] for x in (1.0, 5.2))
    ends = zip([*left, *right], [*right, *left], strict=True)
    return {
        "map": {"file": "door.map", "resolution": 0.2},
        "robot": {"radius": 0.17},
        "agents": {
            f"r{i}": {"robot": {"origin": a, "destination": b}} for i, (a, b) in enumerate(ends)
        },
    }
