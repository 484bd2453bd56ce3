"""Topic names. ROS tools hide those under /_dpda, which agents use among themselves."""

from __future__ import annotations

import re

from dpda_ros.config.spec import TeamSettings
from dpda_ros.net.auth import team_tag

BEACONS = "/_dpda/beacons"
TELEMETRY = "/_dpda/telemetry"


def inbox(team: TeamSettings, agent: str) -> str:
    """The topic on which an agent receives the solver's packets."""
    return f"/_dpda/team_{team_tag(team.name, team.key)}/{agent}"


def motion_inbox(team: TeamSettings, agent: str) -> str:
    """The topic on which a robot receives the motion packets of the others."""
    return motion_inbox_by_tag(team_tag(team.name, team.key), agent)


def motion_inbox_by_tag(tag: str, agent: str) -> str:
    """The same, from the tag in the robot's beacon. Operators' commands go there too."""
    return f"/_dpda/team_{token(f'_{tag}')[1:]}/{agent}/_motion"


def overview(tag: str, agent: str) -> str:
    """The topic on which a robot gives a viewer all that it knows of the team."""
    return motion_inbox_by_tag(tag, agent).removesuffix("_motion") + "_overview"


def token(name: str) -> str:
    """A variable's or a field's name as ROS allows it in a topic."""
    word = re.sub(r"[^A-Za-z0-9_]", "_", name)[:128]
    return word if re.match(r"[A-Za-z_]", word) else f"_{word}"


def robot_topic(robot: str, topic: str) -> str:
    """A topic in a robot's namespace. With no robot's name, it stays relative to the node."""
    return topic if topic.startswith("/") or not robot else f"/{robot}/{topic}"
