"""The live page in headless Chromium, and plain requests to its server."""

import http.client
import json
import os
import re
import shutil
from contextlib import contextmanager
from urllib.parse import urlsplit

import pytest
from real_nodes import wait_until

DESKTOP, PHONE = {"width": 1280, "height": 800}, {"width": 360, "height": 740}
SLOW = 90.0
# Chromium looks up its maker's hosts unless it is kept to this machine.
_FLAGS = ["--disable-gpu", "--host-resolver-rules=MAP * ~NOTFOUND, EXCLUDE 127.0.0.1"]


@contextmanager
def chromium():
    program = shutil.which("chromium") or shutil.which("chromium-browser")
    if not program:
        (pytest.fail if os.environ.get("CI") else pytest.skip)("needs chromium")
    from playwright.sync_api import sync_playwright

    with sync_playwright() as playwright:
        yield playwright.chromium.launch(executable_path=program, args=_FLAGS)


def address_of(program):
    """The address that a running `dpda` has printed."""
    found = wait_until(
        lambda: re.search(r"^view: (\S+)\n", program.err, re.M), lambda: program.err, SLOW
    )
    return found[1]


class Server:
    """Requests as the page makes them. A header that is None is left out."""

    def __init__(self, address):
        parts = urlsplit(address)
        self.address, self.host, self.secret = address, parts.netloc, parts.fragment

    def ask(self, path, body=None, **headers):
        headers = {"Authorization": f"Bearer {self.secret}", **headers}
        connection = http.client.HTTPConnection(self.host, timeout=SLOW)
        try:
            given = {key: value for key, value in headers.items() if value is not None}
            connection.request("GET" if body is None else "POST", path, body, given)
            response = connection.getresponse()
            return response.status, response.read()
        finally:
            connection.close()

    def state(self, at=0):
        status, body = self.ask(f"/api/state?at={at}")
        assert status == 200, body
        return json.loads(body)

    def robots(self):
        view = self.state()["view"]
        return {robot["name"]: robot for robot in view["robots"]} if view else {}

    def act(self, verb, *robots, argument=None, **headers):
        body = json.dumps({"verb": verb, "robots": robots, "argument": argument})
        return self.ask("/api/action", body, **headers)

    def outcome(self, verb, *robots, argument=None):
        """The state and the detail with which an action ends."""
        status, body = self.act(verb, *robots, argument=argument)
        assert status == 200, body

        def ended():
            actions = self.state()["live"]["actions"]
            (own,) = (each for each in actions if each["number"] == json.loads(body)["number"])
            return own["state"] != "pending" and (own["state"], own["detail"])

        return wait_until(ended, f"outcome of {verb}", SLOW)


class Page:
    """What a user does on the page. ``errors`` are those of its scripts."""

    def __init__(self, browser, address, viewport=DESKTOP, **options):
        self.tab = browser.new_context(viewport=viewport, **options).new_page()
        self.tab.set_default_timeout(1000 * SLOW)
        self.errors = []
        self.tab.on("pageerror", lambda error: self.errors.append(error))
        self.tab.goto(address)

    def row(self, listing, name):
        names = self.tab.locator(".name").get_by_text(name, exact=True)
        return self.tab.locator(f"#{listing} li").filter(has=names)

    def await_state(self, name, state, listing="robots"):
        self.row(listing, name).locator(".badge").get_by_text(state, exact=True).wait_for()

    def await_text(self, selector, text):
        self.tab.locator(selector).filter(has_text=text).first.wait_for()

    def select(self, name):
        button = self.row("robots", name).locator("button")
        if button.get_attribute("aria-pressed") != "true":
            button.click()

    def press(self, name):
        self.tab.get_by_role("button", name=name, exact=True).click()

    def fill(self, **texts):
        for field, text in texts.items():
            self.tab.fill(f"#{field.replace('_', '-')}", text)

    def await_outcome(self, text, state="confirmed"):
        """Wait until the newest action has that text and has ended, and give its row's text."""
        newest = self.tab.locator("#actions li").first.filter(has_text=text)
        newest.locator(".badge").filter(has_not_text="pending").wait_for()
        assert newest.locator(".badge").inner_text() == state, newest.inner_text()
        return newest.inner_text()

    def close(self):
        self.tab.context.close()
        assert not self.errors
