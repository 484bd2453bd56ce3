"""Four robots get orders from `dpda order`, while one of them is killed and restarted."""

import math

PLACES = {"dock": [4.0, 2.25], **{f"shelf_{index}": [1.5, 1.5 * index] for index in range(4)}}
SCENARIO = {
    "places": PLACES,
    "robot": {"radius": 0.2, "handling_time": 1},
    "agents": {f"r{index}": {"robot": {"home": [0, 1.5 * index]}} for index in range(4)},
}
TABLE = "id;pickup;dropoff\no1;shelf_1;dock\no2;shelf_2;dock\no3;shelf_3;dock\n"


def assert_each_was_delivered_once(result, rows):
    """``rows`` are those of paths.csv, which hold the true poses."""
    assert sorted(result["orders"]) == ["o0", "o1", "o2", "o3"]
    assert result["motion"]["least_clearance"] > 0

    def miss(row, place):
        return math.dist((float(row["x"]), float(row["y"])), PLACES[place])

    for key, order in result["orders"].items():
        shelf, own = f"shelf_{key[1]}", [row for row in rows if row["robot"] == order["robot"]]
        assert order["state"] == "delivered"
        for place, at in (shelf, order["picked_up"]), ("dock", order["delivered"]):
            during = [row for row in own if at - 0.9 < float(row["time"]) < at - 0.1]
            assert during and max(miss(row, place) for row in during) < 0.06, (key, place)
        handlers = {r["robot"] for r in rows if r["state"] == "handling" and miss(r, shelf) < 0.06}
        assert handlers == {order["robot"]}
