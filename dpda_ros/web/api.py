"""What the page can ask for, about a live team or a recording. No HTTP is in here."""

from __future__ import annotations

import functools
import json
import math
from typing import Any

from dpda_ros.base.errors import InputError
from dpda_ros.base.records import to_json
from dpda_ros.report.recording.reader import Recording
from dpda_ros.report.view.feeds import Feed, FloorView
from dpda_ros.report.view.records import FleetView
from dpda_ros.web.map_image import MOST_LEVEL, map_png
from dpda_ros.world.actions import action_of

_map_png = functools.lru_cache(maxsize=2 * MOST_LEVEL)(map_png)


class PageApi:
    """Use it from one thread. web/static/types.d.ts has the form of each answer."""

    def __init__(self, source: Feed | Recording) -> None:
        self._source = source
        self._floor: FloorView = source.floor
        self._floor_version = 0
        self._view: FleetView | None = None
        self._view_json = b"null"

    def state(self, at: float) -> bytes:
        """The team as it is now, or in a recording at that time."""
        source = self._source
        about: dict[str, Any] = {"floor": self._follow_floor()}
        if isinstance(source, Recording):
            if not math.isfinite(at):
                raise InputError("the time must be a number")
            view = source.view_at(at)
            about["replay"] = {"duration": source.duration, "is_cut_off": source.is_cut_off}
        else:
            view, about["live"] = source.latest(), _live_state(source)
        if view is not self._view:
            self._view, self._view_json = view, to_json(view)
        return b'{"view":%s,%s' % (self._view_json, to_json(about)[1:])

    def floor(self) -> bytes:
        """The site, and where its maps lie."""
        version = self._follow_floor()
        maps = [
            {
                "origin": [grid.origin.real, grid.origin.imag],
                "resolution": float(grid.resolution),
                "cells": grid.walls.shape[::-1],
            }
            for grid in self._floor.grids
        ]
        return to_json({**vars(self._floor.site), "maps": maps, "version": version})

    def map_image(self, index: int, level: int) -> bytes:
        """One of the floor's maps as a PNG."""
        if index >= len(self._floor.grids) or level > MOST_LEVEL:
            raise InputError("there is no such map")
        return _map_png(self._floor.grids[index], level)

    def act(self, body: bytes) -> bytes:
        """Queue an action. Its outcome will be in the state. Raises InputError."""
        if isinstance(feed := self._source, Recording):
            raise InputError("a recording takes no actions")
        try:
            written = json.loads(body)
        except (ValueError, RecursionError):
            raise InputError("an action must be JSON") from None
        feed.actions.submit(action := action_of(written, feed.verbs, feed.places))
        return to_json({"number": action.number})

    def _follow_floor(self) -> int:
        if (floor := self._source.floor) is not self._floor:
            self._floor, self._floor_version = floor, self._floor_version + 1
        return self._floor_version


def _live_state(feed: Feed) -> dict[str, Any]:
    actions = []
    for action in feed.actions.latest:
        state, detail = action.outcome
        entry = {"number": action.number, "text": str(action), "state": state, "detail": detail}
        actions.append(entry)
    return {
        "age": round(feed.age, 1),
        "ending": feed.ending,
        "verbs": feed.verbs,
        "faults": feed.faults and feed.faults._asdict(),
        "actions": actions,
    }
