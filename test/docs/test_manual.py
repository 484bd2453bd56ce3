"""Run the examples in the manual, a page at a time, in an empty folder.

A block whose first line is `# file.name` is written to that file. A `python` block is run. Each
line of a `bash` block is run, and must exit with 0. One whose comment says `leave it running` gets
Ctrl-C at the end of its block. `<!-- not run -->` on the line before a block leaves it out.
Gazebo is slow, so `dpda gazebo` runs only with DPDA_DOCS_GAZEBO set.
"""

import os
import re
import shlex
import sys
import textwrap
from contextlib import ExitStack, closing
from pathlib import Path

import pytest
import yaml
from manual import BLOCK, PAGES, prose, read
from real_nodes import Program, dpda_command, local_ros, spare_domain
from ros.lab import Namespace

NODE_COMMANDS = ("run", "agent", "drive", "status")

each_page = pytest.mark.parametrize("page", PAGES, ids=lambda page: page.name)


@each_page
def test_examples_run(page, tmp_path, monkeypatch, dpda):
    text = read(page)
    if "cvxpy" in text or "--check" in text:
        pytest.importorskip("cvxpy")
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    names = {"__name__": "__main__"}
    for skipped, _, language, block in BLOCK.findall(text):
        code = textwrap.dedent(block)
        if skipped:
            continue
        if file := re.match(r"# ([\w./-]+\.\w+)\n", code):
            Path(file[1]).parent.mkdir(parents=True, exist_ok=True)
            Path(file[1]).write_text(code[file.end() :], encoding="utf-8")
        elif language == "python":
            exec(compile(code, page.name, "exec"), names)
        elif language == "yaml":
            yaml.safe_load(code)
        elif language in ("bash", "sh"):
            run_block(code.replace("\\\n", " ").splitlines(), dpda)


def run_block(lines, dpda):
    with spare_domain() as domain, ExitStack() as stack:
        running = []
        for line in filter(lambda line: shlex.split(line, comments=True), lines):
            tool, *words = shlex.split(line, comments=True)
            assert tool in ("dpda", "python3"), f"put <!-- not run --> before the block of: {line}"
            command = dpda_command(*words) if tool == "dpda" else [sys.executable, *words]
            if words[0] == "gazebo":
                run_in_gazebo(command)
            elif tool == "dpda" and (words[0] not in NODE_COMMANDS or "sim" in words):
                ran = dpda(*words)
                assert ran.status == 0, f"{line}\n{ran.out}{ran.err}"
            else:
                pytest.importorskip("rclpy")
                program = stack.enter_context(Program(command, Path.cwd(), local_ros(domain)))
                if "leave it running" in line:
                    running.append(program)
                else:
                    assert program.wait(120) == 0, line
        for program in running:
            assert program.process.poll() is None
            # The status is 1 if the last data is still being solved.
            assert program.interrupt() in (0, 1) and "Traceback" not in program.err


def run_in_gazebo(command):
    if not os.environ.get("DPDA_DOCS_GAZEBO"):
        return
    # Gazebo multicasts, so it gets a network of its own.
    with closing(Namespace()) as namespace:
        entered = [*namespace.enter, f"--wd={Path.cwd()}", *command]
        with Program(entered, Path.cwd(), {"DISPLAY": None, "WAYLAND_DISPLAY": None}) as program:
            assert program.wait(200) == 0


@each_page
def test_links_lead_somewhere(page):
    links = re.findall(r"\]\((?!\w+:)([^)#\s]*)#?([^)\s]*)\)", prose(page))
    targets = [(page.parent / path if path else page, anchor) for path, anchor in links]
    assert [path for path, _ in targets if not path.exists()] == []
    assert [(path.name, at) for path, at in targets if at and at not in anchors(path)] == []


def anchors(page):
    headings = re.findall(r"^#+ (.*)", prose(page), re.MULTILINE)
    return [re.sub(r"[^\w -]", "", heading).lower().replace(" ", "-") for heading in headings]
