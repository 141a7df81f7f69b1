"""Keeps the demo's and the tests' ROS traffic away from every other robot, on this machine or off it."""

from __future__ import annotations

import os
import socket
from collections.abc import Iterator
from contextlib import contextmanager

from gogma_ros.errors import InputError

_DOMAINS = range(41, 50)
# ROS's own domain_coordinator marks a domain as taken by holding this TCP port plus the domain's number.
_FIRST_CLAIM_PORT = 22119


@contextmanager
def private_domain() -> Iterator[None]:
    """Inside, ROS contexts and child processes start on loopback, in a domain that no other run holds."""
    before = dict(os.environ)
    with socket.socket() as claim:
        os.environ["ROS_DOMAIN_ID"] = str(_claim_domain(claim))
        os.environ["ROS_AUTOMATIC_DISCOVERY_RANGE"] = "LOCALHOST"
        for way_out in ("ROS_STATIC_PEERS", "ROS_DISCOVERY_SERVER"):
            os.environ.pop(way_out, None)
        if os.environ.get("ROS_DISTRO") == "humble":
            os.environ["ROS_LOCALHOST_ONLY"] = "1"
        try:
            yield
        finally:
            os.environ.clear()
            os.environ.update(before)


def _claim_domain(claim: socket.socket) -> int:
    for domain in _DOMAINS:
        if str(domain) == os.environ.get("ROS_DOMAIN_ID"):
            continue  # The user's own robot may be there.
        try:
            claim.bind(("127.0.0.1", _FIRST_CLAIM_PORT + domain))
        except OSError:
            continue
        return domain
    raise InputError(f"ROS domains {_DOMAINS[0]} to {_DOMAINS[-1]} are all held by other runs")
