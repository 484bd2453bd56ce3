"""Who may ask the server, and how often."""

from __future__ import annotations

import hmac
import ipaddress
import re
import secrets
import socket
import time
from collections.abc import Mapping

_HOST = re.compile(r"(?:\[(?P<six>[0-9a-f:.]+)\]|(?P<name>[a-z0-9_.-]+))(?::\d{1,5})?")


class RequestGuard:
    """Checks the headers of requests to a server that listens on ``host``."""

    def __init__(self, host: str) -> None:
        self.secret = secrets.token_urlsafe(24)
        self.is_local = is_loopback(host)
        self._names = {"localhost", host.lower()}
        if not self.is_local:
            own = socket.gethostname().lower()
            self._names |= {own, f"{own}.local"}

    def is_from_own_page(self, headers: Mapping[str, str]) -> bool:
        """Whether a request names this server, and does not come from another site's page.

        Any other name may be one that a stranger has pointed at this machine. A number cannot be.
        """
        host = headers.get("Host", "").lower()
        if not (match := _HOST.fullmatch(host)):
            return False
        name = match["six"] or match["name"]
        is_ours = is_loopback(name) if self.is_local else _address_of(name) is not None
        origin = headers.get("Origin", f"http://{host}").lower()
        return (is_ours or name in self._names) and origin == f"http://{host}"

    def has_secret(self, headers: Mapping[str, str]) -> bool:
        """Whether a request holds the secret."""
        given = headers.get("Authorization", "").encode(errors="replace")
        return hmac.compare_digest(given, f"Bearer {self.secret}".encode())


class RateLimit:
    """A token bucket: so many requests a second, and up to ``burst`` at once."""

    def __init__(self, rate: float, burst: float) -> None:
        self._rate, self._burst = rate, burst
        self._tokens, self._filled_at = burst, time.monotonic()

    def allows(self) -> bool:
        """Take a token, if there is one."""
        now = time.monotonic()
        self._tokens = min(self._tokens + self._rate * (now - self._filled_at), self._burst)
        self._filled_at = now
        if self._tokens < 1:
            return False
        self._tokens -= 1
        return True


def is_loopback(host: str) -> bool:
    """Whether only this machine can reach that name or address."""
    address = _address_of(host)
    return address.is_loopback if address else host.lower() == "localhost"


def _address_of(text: str) -> ipaddress.IPv4Address | ipaddress.IPv6Address | None:
    try:
        return ipaddress.ip_address(text)
    except ValueError:
        return None
