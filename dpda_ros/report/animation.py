"""Scenes as a small GIF."""

from __future__ import annotations

import io
import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.collections import LineCollection
from matplotlib.figure import Figure
from matplotlib.patches import Circle
from PIL import Image

from dpda_ros.report.figures import drawing
from dpda_ros.report.floor_plot import draw_floor, draw_shapes, free_corners
from dpda_ros.world.scene import Scene, colour

_MOST_FRAMES = 70
_UNMAPPED = "#b5651d"
_FRAME_MILLISECONDS, _LAST_MILLISECONDS = 100, 1500


def animate(scenes: Sequence[Scene]) -> bytes:
    """The scenes as a GIF. A long drive is sped up, and a clock shows the true time."""
    scenes = [scene for scene in scenes if scene.robots] or [Scene(0.0, {})]
    picks = np.unique(np.linspace(0, len(scenes) - 1, _MOST_FRAMES).round().astype(int))
    with drawing():
        stage = _Stage(scenes)
        frames = [stage.frame(index) for index in picks]
    # One palette for all, so that the file holds only what changes between frames.
    sample = np.vstack([frames[0], frames[len(frames) // 3], frames[-1]])
    palette = Image.fromarray(sample).quantize(96, method=Image.Quantize.FASTOCTREE)
    first, *rest = (
        Image.fromarray(frame).quantize(palette=palette, dither=Image.Dither.NONE)
        for frame in frames
    )
    durations = [_FRAME_MILLISECONDS] * len(rest) + [_LAST_MILLISECONDS]
    gif = io.BytesIO()
    timing = durations if rest else durations[0]
    first.save(gif, "GIF", save_all=True, append_images=rest, duration=timing, loop=0)
    return gif.getvalue()


class _Stage:
    def __init__(self, scenes: Sequence[Scene]) -> None:
        self._scenes = scenes
        self._names = list(dict.fromkeys(name for scene in scenes for name in scene.robots))
        nowhere = (math.nan, math.nan)
        self._paths = np.array(
            [
                [s.robots[name].pose.point if name in s.robots else nowhere for s in scenes]
                for name in self._names
            ]
        ).reshape(len(self._names), len(scenes), 2)
        ends = [robot.goal for robot in scenes[-1].robots.values()] + [s.target for s in scenes]
        obstacles = scenes[-1].obstacles
        places = np.vstack([self._paths.reshape(-1, 2), *filter(None, ends)])
        places = places if len(places) else np.zeros((1, 2))
        low, high = np.nanmin(places, axis=0), np.nanmax(places, axis=0)
        middle, half = (low + high) / 2, max(0.58 * (high - low).max(), 1.0)
        # A whole map is shown, unless the robots would be lost on it. A wide one gets a wide frame.
        flatness = 1.0
        if len(corners := free_corners(obstacles)) and np.ptp(corners, axis=0).max() < 6 * half:
            middle, half = corners.mean(axis=0), 0.51 * np.ptp(corners, axis=0).max()
            flatness = max(0.51 * np.ptp(corners[:, 1]) / half, 0.5)
        self._size = half / 20

        figure = Figure(
            figsize=5.2 / math.sqrt(flatness) * np.array([1, flatness]), dpi=100, layout="none"
        )
        self._canvas = FigureCanvasAgg(figure)
        self._axes = axes = figure.add_axes((0.09, 0.06, 0.88, 0.88))
        axes.set(xlim=middle[0] + (-half, half) * np.ones(2), aspect="equal")
        axes.set(ylim=middle[1] + (-half, half) * np.full(2, flatness), autoscale_on=False)
        axes.tick_params(colors="0.4", labelsize=8)
        has_plans = any(robot.plan for robot in scenes[-1].robots.values())
        has_loads = any(robot.load for scene in scenes for robot in scene.robots.values())
        legend = "squares: loads    " * has_loads + "dots: plans    " * has_plans
        legend += "lines: live links    rings: goals    metres"
        figure.text(0.97, 0.96, legend, ha="right", size=8)
        draw_floor(axes, obstacles, scenes[-1].places)
        self._canvas.draw()
        self._background = self._canvas.copy_from_bbox(figure.bbox)

    def frame(self, index: int) -> Any:
        self._canvas.restore_region(self._background)
        for artist in self._artists(index):
            self._axes.draw_artist(artist)
            artist.remove()
        return np.array(self._canvas.buffer_rgba())[:, :, :3].copy()

    def _artists(self, index: int) -> list[Any]:
        axes, scene = self._axes, self._scenes[index]
        links = [[scene.robots[end].pose.point for end in link] for link in scene.links]
        artists = [axes.add_collection(LineCollection(links, colors="0.8", linewidths=0.8))]
        artists += draw_shapes(axes, scene.unmapped_shapes(), _UNMAPPED)
        bodies = []
        for rank, name in enumerate(self._names):
            if robot := scene.robots.get(name):
                tint, (x, y, yaw) = colour(rank, robot.state), robot.pose
                path = self._paths[rank, : index + 1]
                artists += axes.plot(*path.T, color=tint, linewidth=0.7 if robot.radius else 1.5)
                if robot.plan:
                    artists += axes.plot(*np.transpose(robot.plan), ".", color=tint, ms=3.5)
                if robot.goal:
                    size = 7 if robot.radius else 17
                    artists += axes.plot(*robot.goal, "o", color=tint, fillstyle="none", ms=size)
                length = robot.radius or self._size
                nose = x + length * math.cos(yaw), y + length * math.sin(yaw)
                if robot.radius:
                    bodies.append(axes.add_patch(Circle((x, y), robot.radius, color=tint, lw=0)))
                else:
                    bodies += axes.plot(
                        x, y, "X" if robot.state == "dead" else "o", color=tint, ms=11
                    )
                if robot.state not in ("dead", "fixed"):
                    bodies += axes.plot((x, nose[0]), (y, nose[1]), color="0.1", linewidth=1.5)
                if robot.load:
                    bodies += axes.plot(x, y, "s", color="white", markeredgecolor="0.1", ms=5)
        if scene.target:
            bodies += axes.plot(*scene.target, "*", color="crimson", ms=15)
        clock = axes.text(0.0, 1.022, f"{scene.time:.1f} s", transform=axes.transAxes)
        return [*artists, *bodies, clock]
