"""The settings that `base` stands for, from each maker's model and configuration."""

from __future__ import annotations

from typing import Any

# It drives 0.46 m/s only with its safety features off.
_CREATE3 = {"max_speed": 0.306, "max_turn_rate": 1.9, "max_acceleration": 0.9}

# A radius is measured from the middle of the axle, which a robot turns about. A TurtleBot3 has no
# time-out, so the watchdog gives it the default one.
BASES: dict[str, dict[str, Any]] = {
    "turtlebot3_burger": {
        "radius": 0.125,
        "max_speed": 0.21,
        "max_turn_rate": 2.6,
        "scan_origin": [-0.032, 0.0, 0.0],
    },
    "turtlebot3_waffle": {
        "radius": 0.24,
        "max_speed": 0.26,
        "max_turn_rate": 1.8,
        "scan_origin": [-0.064, 0.0, 0.0],
    },
    "turtlebot4": {"radius": 0.175, **_CREATE3, "scan_origin": [-0.04, 0.0, 1.5708]},
    "create3": {"radius": 0.17, **_CREATE3},
    # Its velocity smoother, whose commands pass the collision monitor on their way to cmd_vel.
    "nav2": {
        "radius": 0.22,
        "max_turn_rate": 2.0,
        "command_timeout": 1.0,
        "cmd_vel_topic": "cmd_vel_nav",
    },
}
