"""Time the live page in headless Chromium, with 100 robots on a map of 4,000 by 4,000 cells.

It drives that fleet live in the simulator. It then records an hour of it, in which the first
half minute repeats, and replays that. It needs playwright, and chromium on PATH.
"""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import itertools  # noqa: E402
import shutil  # noqa: E402
import subprocess  # noqa: E402
import sys  # noqa: E402
import tempfile  # noqa: E402
import time  # noqa: E402
from collections.abc import Iterator  # noqa: E402
from contextlib import closing, contextmanager  # noqa: E402
from dataclasses import replace  # noqa: E402
from pathlib import Path  # noqa: E402

import click  # noqa: E402
import numpy as np  # noqa: E402
import yaml  # noqa: E402
from PIL import Image  # noqa: E402
from playwright.sync_api import Browser, Page, sync_playwright  # noqa: E402

from dpda_ros.config.drive_plan import plan_drive  # noqa: E402
from dpda_ros.config.load import load_scenario  # noqa: E402
from dpda_ros.report.recording.recorder import Recorder  # noqa: E402
from dpda_ros.sim.drive import DriveSimulation  # noqa: E402
from dpda_ros.world.scene import Scene  # noqa: E402

CELLS, RESOLUTION, SIDE = 4000, 0.05, 10
# Counts the pictures of the robots that the page draws.
COUNTER = """
window.draws = 0;
const clear = CanvasRenderingContext2D.prototype.clearRect;
CanvasRenderingContext2D.prototype.clearRect = function (...box) {
  window.draws += this.canvas.id === "fleet";
  clear.apply(this, box);
};
"""
FLAGS = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


def write_scenario(folder: Path) -> Path:
    """Rows of shelves, 20 m apart, and robots that each drive round the end of one."""
    metres = np.arange(CELLS) * RESOLUTION
    walls = np.outer(abs(metres % 20 - 10) < 0.5, abs(metres % 20 - 10) < 6)
    Image.fromarray(np.where(walls[::-1], 0, 254).astype(np.uint8)).save(folder / "hall.png")
    about = {"image": "hall.png", "resolution": RESOLUTION, "origin": [0, 0, 0], "negate": 0}
    about |= {"occupied_thresh": 0.65, "free_thresh": 0.196}
    (folder / "hall.yaml").write_text(yaml.safe_dump(about))
    agents = {
        f"robot_{SIDE * row + column}": {
            "robot": {
                "home": [20 * column + 10, 20 * row + 3],
                "destination": [20 * column + 10, 20 * row + 17],
            }
        }
        for row, column in itertools.product(range(SIDE), repeat=2)
    }
    scenario = {"map": "hall.yaml", "robot": {"radius": 0.3}, "agents": agents}
    (path := folder / "fleet.yaml").write_text(yaml.safe_dump(scenario, sort_keys=False))
    return path


def record(scenario: Path, path: Path, seconds: float) -> None:
    scenes: list[Scene] = []
    DriveSimulation(plan_drive(load_scenario(str(scenario)), "builtin")).run(
        scenes.append, until=30
    )
    with closing(Recorder(path, "hall", "map", True, print)) as recorder:
        for tick in range(round(10 * seconds) + 1):
            recorder.add(replace(scenes[2 * tick % len(scenes)], time=tick / 10))


@contextmanager
def serving(*arguments: object) -> Iterator[str]:
    command = [sys.executable, "-m", "dpda_ros", *map(str, arguments)]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as program:
        try:
            assert program.stderr
            yield next(line for line in program.stderr if line.startswith("view: ")).split()[1]
        finally:
            program.kill()


def load(browser: Browser, address: str) -> Page:
    """Open the page, and wait until it has drawn the map and listed all the robots."""
    page = browser.new_page(viewport={"width": 1280, "height": 800})
    page.set_default_timeout(300_000)
    page.add_init_script(COUNTER)
    page.goto(address)
    page.locator("#robots li").nth(SIDE**2 - 1).wait_for()
    page.locator("#map[aria-busy=false]").wait_for()
    return page


def draws_a_second(page: Page, is_panning: bool, seconds: float = 8.0) -> float:
    began, before = time.monotonic(), page.evaluate("draws")
    page.mouse.move(400, 400)
    page.mouse.down()
    while (elapsed := time.monotonic() - began) < seconds:
        if is_panning:
            page.mouse.move(400 + 100 * np.sin(elapsed), 400)
        else:
            time.sleep(0.1)
    page.mouse.up()
    return float(page.evaluate("draws") - before) / (time.monotonic() - began)


def show_rates(page: Page) -> None:
    still = draws_a_second(page, False)
    page.mouse.wheel(0, -1200)
    click.echo(f"  {still:.0f} pictures a second; {draws_a_second(page, True):.0f} zoomed, panning")


@click.command(help=__doc__)
@click.option("--minutes", default=60.0, show_default=True, help="Of the recording.")
@click.option("--keep", type=click.Path(file_okay=False), help="A folder to keep its files in.")
def main(minutes: float, keep: str | None) -> None:
    with tempfile.TemporaryDirectory() as scratch, sync_playwright() as playwright:
        (folder := Path(keep or scratch)).mkdir(exist_ok=True)
        scenario, path = write_scenario(folder), folder / f"{minutes:g}_minutes.mcap"
        if not path.exists():
            began = time.process_time()
            record(scenario, path, 60 * minutes)
            click.echo(f"making the recording took {time.process_time() - began:.0f} s")
        browser = playwright.chromium.launch(executable_path=shutil.which("chromium"), args=FLAGS)
        with serving("drive", scenario, "--backend=sim", "--view") as address:
            with closing(load(browser, address)) as page:
                page.locator("#summary", has_text="100 driving").wait_for()
            began = time.monotonic()
            with closing(load(browser, address)) as page:
                click.echo(f"live: the page loads in {time.monotonic() - began:.2f} s")
                show_rates(page)
        began = time.monotonic()
        with serving("view", path) as address, closing(load(browser, address)) as page:
            size = f"{minutes:g} minutes, {path.stat().st_size / 1e6:.0f} MB"
            click.echo(f"replay of {size}: {time.monotonic() - began:.2f} s from command to map")
            show_rates(page)


if __name__ == "__main__":
    main()
