"""Start a DDS participant that calls given addresses, within the user's ROS settings."""

from __future__ import annotations

import os
import socket
import threading
from collections.abc import Iterable
from ipaddress import IPv4Interface

import ifaddr
from rclpy.context import Context
from rclpy.utilities import get_rmw_implementation_identifier

from dpda_ros.ros import internals

_RANGE, _PEERS = "ROS_AUTOMATIC_DISCOVERY_RANGE", "ROS_STATIC_PEERS"
_PROFILES = ("FASTRTPS_DEFAULT_PROFILES_FILE", "FASTDDS_DEFAULT_PROFILES_FILE")
# Fast DDS calls this many participants of a static peer, or 32 if the range is LOCALHOST.
_CALLED = 4
_environment_lock = threading.Lock()


def discovery_range() -> str:
    """The user's ROS_AUTOMATIC_DISCOVERY_RANGE, or what stands for it."""
    with _environment_lock:
        if os.environ.get("ROS_LOCALHOST_ONLY") == "1":
            return "LOCALHOST"
        return os.environ.get(_RANGE) or "SUBNET"


def why_no_static_peers() -> str:
    """Why DDS cannot be given addresses to call at all. Empty if it can."""
    if os.environ.get("ROS_DISTRO") == "humble":
        return "Humble has no static peers"
    if "zenoh" in get_rmw_implementation_identifier():
        return "the middleware is not DDS"
    if os.environ.get("ROS_DISCOVERY_SERVER"):
        return "ROS_DISCOVERY_SERVER is set"
    if os.environ.get("ROS_LOCALHOST_ONLY") == "1":
        return "ROS_LOCALHOST_ONLY is set"
    if discovery_range() not in ("SUBNET", "LOCALHOST"):
        return f"{_RANGE} is {discovery_range()}"
    return ""


def why_no_calls() -> str:
    """Why DDS cannot be given more addresses once it runs. Empty if it can."""
    if cause := why_no_static_peers():
        return cause
    # It refuses a second context in one domain whose discovery settings differ.
    return "Cyclone DDS takes no new peers while it runs" if is_cyclone() else ""


def is_cyclone() -> bool:
    """Whether the middleware is Cyclone DDS."""
    return "cyclonedds" in get_rmw_implementation_identifier()


def static_peers() -> list[str]:
    """The entries of ROS_STATIC_PEERS."""
    with _environment_lock:
        return list(filter(None, os.environ.get(_PEERS, "").split(";")))


def add_static_peers(addresses: Iterable[str]) -> None:
    """Have every context that starts from now on call these addresses too."""
    if peers := dict.fromkeys((*static_peers(), *sorted(addresses))):
        os.environ[_PEERS] = ";".join(peers)


def interfaces() -> tuple[IPv4Interface, ...]:
    """This machine's addresses on its networks."""
    found = {
        IPv4Interface((address.ip, address.network_prefix))
        for adapter in ifaddr.get_adapters()
        for address in adapter.ips
        if address.is_IPv4
    }
    return tuple(sorted(interface for interface in found if not interface.is_loopback))


def open_context(domain: int, addresses: Iterable[str], is_wide: bool = False) -> Context:
    """A new context that calls these addresses. DDS reads them once, from the environment.

    A wide call also reaches a robot that runs many programs, but it does without multicast.
    """
    addresses = sorted(addresses)
    internals.refresh_fast_dds_interfaces()
    with _environment_lock:
        before = {name: os.environ.get(name) for name in (_RANGE, _PEERS)}
        try:
            if addresses:
                os.environ[_PEERS] = ";".join(filter(None, (before[_PEERS], *addresses)))
                if _can_call_widely() and (is_wide or _are_called_ports_taken(domain)):
                    os.environ[_RANGE] = "LOCALHOST"
            context = Context()
            context.init(initialize_logging=False, domain_id=domain)
        finally:
            for name, value in before.items():
                if value is None:
                    os.environ.pop(name, None)
                else:
                    os.environ[name] = value
    return context


def _can_call_widely() -> bool:
    """The wide call replaces the transports, so it is not for a user who has a profile."""
    is_fast_dds = "fastrtps" in get_rmw_implementation_identifier()
    return is_fast_dds and not any(map(os.getenv, _PROFILES))


def _are_called_ports_taken(domain: int) -> bool:
    """Whether other programs hold the ports that peers call, so that we must call widely."""
    return not any(_is_free(7410 + 250 * domain + 2 * index) for index in range(_CALLED))


def _is_free(port: int) -> bool:
    with socket.socket(socket.AF_INET, socket.SOCK_DGRAM) as probe:
        try:
            probe.bind(("127.0.0.1", port))
        except (OSError, OverflowError):
            return False
    return True
