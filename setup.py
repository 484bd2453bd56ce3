"""One description of the package for pip and for colcon."""

import re
from pathlib import Path

from setuptools import find_packages, setup

NAME = "dpda_ros"
HERE = Path(__file__).resolve().parent
MESSAGES = [
    "diagnostic-msgs",
    "geometry-msgs",
    "nav-msgs",
    "sensor-msgs",
    "std-msgs",
    "std-srvs",
    "visualization-msgs",
]


def ros_wheels(rclpy: str, messages: str) -> list[str]:
    """rclpy from PyPI, for a machine with no ROS. Never install these beside a sourced ROS."""
    return [f"ros-rclpy[fastrtps]=={rclpy}", *(f"ros-{name}=={messages}" for name in MESSAGES)]


def shared(*folders: str) -> list[tuple[str, list[str]]]:
    """Every file under the folders, to be installed in share/dpda_ros."""
    files: dict[str, list[str]] = {}
    for path in sorted(path for folder in folders for path in (HERE / folder).rglob("*")):
        if path.is_file() and "__pycache__" not in path.parts:
            inside = path.relative_to(HERE)
            files.setdefault(f"share/{NAME}/{inside.parent}", []).append(str(inside))
    return list(files.items())


setup(
    name=NAME,
    version=re.findall(r'__version__ = "(.+)"', (HERE / NAME / "base/version.py").read_text())[0],
    description="Solve one convex problem across a team of ROS 2 robots, with no server.",
    maintainer="The dpda_ros maintainers",
    maintainer_email="maintainers@example.org",
    license="Apache-2.0",
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    package_data={"": ["py.typed", "*.css", "*.yaml", "*.txt"], f"{NAME}.web": ["static/*"]},
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        *shared("config", "launch"),
    ],
    # No lower bounds that a supported distribution's own packages would miss.
    install_requires=[
        "aiohttp",
        "click",
        # These two have no rosdep key, so only integer problems and recordings load them.
        "highspy>=1.11",
        "mcap>=1.6",
        "matplotlib",
        "networkx",
        "numpy",
        "pillow",
        "PyYAML",
        "rich",
        "scipy",
        "shapely>=2",
        "zeroconf",
    ],
    extras_require={
        "ros": ros_wheels("7.1.6", "5.3.6"),
        "ros-kilted": ros_wheels("9.1.2", "5.5.1"),
        # Earlier releases raise on problems that they should solve, as with quad_over_lin.
        "cvxpy": ["cvxpy>=1.6.5", "clarabel"],
        "casadi": ["casadi>=3.6.4"],
        "test": ["pytest", "pytest-timeout", "hypothesis", "jsonschema", "playwright", "rosbags"],
        # New releases of the checkers bring new rules, so they are taken on purpose.
        "dev": [
            "import-linter~=2.18",
            "mypy~=2.5.0",
            "pytest-xdist",
            "ruff~=0.17.8",
            "types-PyYAML",
            # Its types, unlike those before and after it, refuse to reassign an array.
            "numpy!=2.2.*",
        ],
    },
    entry_points={"console_scripts": [f"dpda = {NAME}.cli.main:main"]},
    zip_safe=False,
)
