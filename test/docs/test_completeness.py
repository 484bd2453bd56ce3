"""Every setting, flag, topic and launch argument stands in the manual, on its reference page."""

import importlib
import inspect
import json
import re
import subprocess
import sys

import pytest
from manual import ROOT, read

from dpda_ros import terms
from dpda_ros.cli.main import COMMANDS
from dpda_ros.config.folder import FOLDER_SCHEMA
from dpda_ros.config.load import SCENARIO_SCHEMA
from dpda_ros.problems import BUILT_IN
from dpda_ros.solver.registry import METHOD_NAMES, method_for

SETTING_PAGES = (
    "scenario-file",
    "deployment",
    "ros-names",
    "robots",
    "sensing",
    "planning",
    "buildings",
    "orders",
)


def undocumented(names, *pages):
    """The names that are not a whole word in the code or the headings of these pages."""
    assert names
    text = "\n".join(read(ROOT / "docs" / f"{page}.md") for page in pages)
    code = " ".join(re.findall(r"```.*?```|`[^`]+`|\*\*\w+\.\*\*|\n#+ \w+\n", text, re.DOTALL))
    return sorted({n for n in names if not re.search(rf"(?<![\w-]){re.escape(n)}(?![\w-])", code)})


def keys_and_choices(schema):
    if isinstance(schema, dict):
        yield from schema.get("properties", ())
        yield from (word for word in schema.get("enum", ()) if str(word)[0].isalpha())
        for part in schema.values():
            yield from keys_and_choices(part)


def test_a_name_that_is_only_prose_or_part_of_another_counts_as_missing():
    names = ["--max-rounds", "--max", "rounds", "Clarabel"]
    assert undocumented(names, "commands") == ["--max", "Clarabel"]


def test_settings_of_scenarios_and_folders():
    schemas = SCENARIO_SCHEMA, FOLDER_SCHEMA
    names = [name for schema in schemas for name in keys_and_choices(schema)]
    assert undocumented(names, *SETTING_PAGES) == []


def test_methods_and_their_settings():
    methods = [method_for(name) for name in METHOD_NAMES]
    tables = [getattr(method, table, {}) for method in methods for table in ("accepts", "_COMMON")]
    words = [
        word for table in tables for key, option in table.items() for word in (key, *option.words)
    ]
    assert undocumented([*METHOD_NAMES, "share_gram", *words], "methods") == []


def test_built_in_problems_and_their_fields():
    fields = [name for build in BUILT_IN.values() for name in inspect.signature(build).parameters]
    names = {*BUILT_IN, *fields} - {"index", "count", "seed", "floor_routes"}
    assert undocumented(names, "built-in-problems", "robots", "non-convex") == []


def test_terms():
    functions = [name for name in terms.__all__ if inspect.isfunction(getattr(terms, name))]
    assert undocumented(functions, "your-own-problem") == []


def test_commands_and_their_flags():
    commands = [importlib.import_module(f"dpda_ros.cli.{name}").command for name in COMMANDS]
    options = [each for command in commands for each in command.params]
    flags = [flag for each in options if not getattr(each, "hidden", False) for flag in each.opts]
    assert undocumented([f"dpda {name}" for name in COMMANDS], "commands") == []
    long_flags = [flag for flag in flags if flag.startswith("--")]
    pages = "commands", "deployment", "methods", "robots", "fleets", "orders", "watching"
    assert undocumented(long_flags, *pages) == []


@pytest.mark.parametrize("file", sorted(path.name for path in ROOT.glob("launch/*.launch.py")))
def test_launch_arguments(file):
    command = [sys.executable, ROOT / "test" / "released" / "surface.py", file]
    arguments = json.loads(subprocess.check_output(command))
    page = read(ROOT / "docs" / "ros-names.md").partition("## Launch files")[2]
    # Its own row, and the text that is about all of them.
    lines = [line for line in page.splitlines() if f"`{file}`" in line or line[:1] != "|"]
    assert arguments
    assert [name for name in arguments if f"`{name}`" not in " ".join(lines)] == []


@pytest.mark.ros
def test_parameters_of_the_node():
    from dpda_ros.ros.parameters import PARAMETERS

    assert undocumented(PARAMETERS, "ros-names") == []


def test_topics():
    """Each string in the ROS layer that has a topic's form, without its placeholders."""
    source = "\n".join(read(path) for path in ROOT.glob("dpda_ros/ros/**/*.py"))
    paths = re.findall(r'"((?:~|\{\w+\})?(?:/[\w{}]+)+)"', source)
    parts = {part for path in paths if is_ros_topic(path) for part in path.split("/")}
    words = [part for part in parts if part.isidentifier()]
    assert {"solution", "estimate", "data", "status", "plan", "diagnostics"} <= set(words)
    assert (
        undocumented(words, "ros-names", "robots", "planning", "fleets", "sensing", "orders") == []
    )


def is_ros_topic(path):
    """False for files, Gazebo's own names, an action's services and the hidden topics."""
    return not path.startswith(("/bin", "/proc", "/gui", "{action}", "/_"))
