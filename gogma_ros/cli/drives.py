"""What the commands that track through a bag share: their options, and what the bag must have."""

from __future__ import annotations

import argparse
import logging
from collections.abc import Iterator
from contextlib import suppress

from gogma_ros.cli.progress import progress_bar
from gogma_ros.errors import InputError
from gogma_ros.filter.result import State
from gogma_ros.io.bags import Bag
from gogma_ros.maps.site_map import Map
from gogma_ros.robot.replay import Skipped, replay, scan_topics, unmounted_sensor
from gogma_ros.robot.report import Report
from gogma_ros.settings import PARAMETERS, Settings

_log = logging.getLogger(__name__)

# Of a bag's scans. In another site, a look-alike room may hold a track for a while.
_LEAST_CONFIRMED = 0.25


def add_drive_options(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--topic",
        metavar="T",
        action="append",
        default=[],
        help="the scans' topic, if the bag has several; repeat it to join sensors",
    )
    parser.add_argument(
        "-p",
        "--param",
        metavar="NAME:=VALUE",
        action="append",
        default=[],
        help="set a parameter of the node",
    )


def given_parameters(args: argparse.Namespace) -> dict[str, object]:
    """Those of `-p`, checked."""
    given = dict(map(_parameter, args.param))
    Settings().updated(given)
    return given


class Drive:
    """A bag, with the topics and settings by which to replay it in this map."""

    def __init__(self, site_map: Map, bag: Bag, topics: list[str], given: dict[str, object]) -> None:
        self.site_map, self.bag, self.settings = site_map, bag, Settings().updated(given)
        self.topics = scan_topics(bag, topics, site_map)
        # Joined sensors go at the pace of the slowest.
        self.scans = min(bag.topics[topic].count for topic in self.topics)
        self.posed = self.confirmed = 0
        if (sensor := unmounted_sensor(bag, self.topics[0], self.settings.base_frame_id)) is not None:
            missing = f"the bag has no transform from {self.settings.base_frame_id} to {sensor}"
            if "base_frame_id" in given:
                raise InputError(missing)
            _log.warning("%s, so the poses are those of %s", missing, sensor)
            self.settings = self.settings.updated({"base_frame_id": sensor})

    def replayed(self) -> Iterator[Report | Skipped]:
        with progress_bar(f"replaying {self.bag.path.name}") as progress:
            for done, report in enumerate(replay(self.site_map, self.bag, self.topics, self.settings), 1):
                yield report
                progress(done / self.scans)

    def tracked(self) -> Iterator[Report]:
        """For work that rests on the track. It ends by raising if too little of the drive had one."""
        reason = ""
        for report in self.replayed():
            if isinstance(report, Skipped):
                reason = reason or report.reason
                continue
            self.posed += report.estimate.pose is not None
            self.confirmed += report.estimate.state == State.TRACKING
            reason = report.estimate.reason or reason
            yield report
        if self.confirmed < _LEAST_CONFIRMED * self.scans:
            raise InputError(
                f"{self.bag.path}: only {self.confirmed} of {self.scans} scans were localized"
                f"{reason and f' ({reason})'}. If it is of this site, give its start with "
                "-p set_initial_pose:=true -p initial_pose.x:=X and so on"
            )


def _parameter(assignment: str) -> tuple[str, object]:
    name, separator, text = assignment.partition(":=")
    if not separator:
        raise InputError(f"write a parameter as NAME:=VALUE, not '{assignment}'")
    if name in PARAMETERS and not isinstance(PARAMETERS[name].default, str):
        with suppress(ValueError):
            return name, float(text)
        return name, {"true": True, "false": False}.get(text.lower(), text)
    return name, text
