"""The rows of the table: each site as it is, scans that must be refused, and hard conditions."""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import dataclass

from benchmarks.sites.queries import ANY, FLAT, LEVEL, TILT_NAMES, TILTED


@dataclass(frozen=True)
class Row:
    site: str
    max_tilt_deg: float
    view: float = 0  # degrees of the scan that are kept
    reach: float = 0  # metres of it
    clutter: float = 0  # the share of its rays that unmapped things stop
    gaps: float = 0  # the share of the site that the map lacks
    outside: float = 0  # the least distance from the edge of half a map to a scan
    foreign: str = ""  # the site whose map is searched instead

    @property
    def conditions(self) -> list[str]:
        texts = (
            (self.outside, f"{self.outside:g} m outside half the map"),
            (self.foreign, f"foreign map ({self.foreign})"),
            (self.view, f"view {self.view:g}°"),
            (self.reach, f"range {self.reach:g} m"),
            (self.clutter, f"clutter {self.clutter:.0%}"),
            (self.gaps, f"gaps {self.gaps:.0%}"),
        )
        return [text for value, text in texts if value]

    @property
    def name(self) -> str:
        return ", ".join([self.site, TILT_NAMES[self.max_tilt_deg], *self.conditions])

    @property
    def is_object(self) -> bool:
        return self.site == "dragon"

    @property
    def is_sampled(self) -> bool:
        """Laser scans are so quick that all of them always run."""
        return bool(self.conditions) and self.max_tilt_deg != FLAT


def _plain() -> Iterator[Row]:
    for site in ("campus", "city", "block", "hall", "garage", "office"):
        yield from (Row(site, LEVEL), Row(site, TILTED))
    yield from (Row(site, ANY) for site in ("office", "apartment", "dragon"))
    yield from (Row(site, FLAT) for site in ("floor-intel", "floor-aces"))


def _refusals() -> Iterator[Row]:
    for site, metres in (("campus", 40), ("city", 40), ("block", 20), ("hall", 5), ("garage", 8)):
        yield Row(site, LEVEL, outside=metres)
    yield Row("garage", LEVEL, outside=8, view=90)
    for site, other in (("campus", "block"), ("city", "campus"), ("garage", "hall"), ("office", "hall")):
        yield Row(site, TILTED, foreign=other)
    for site, other in (("floor-intel", "floor-aces"), ("floor-aces", "floor-intel")):
        yield from (Row(site, FLAT, outside=5), Row(site, FLAT, foreign=other))


def _hard() -> Iterator[Row]:
    for site, reach, tilts in (
        ("campus", 20, (LEVEL, TILTED)),
        ("hall", 10, (LEVEL, TILTED)),
        ("city", 20, (LEVEL,)),
        ("block", 20, (LEVEL,)),
        ("garage", 10, (LEVEL,)),
    ):
        for tilt in tilts:
            yield from (Row(site, tilt, view=120), Row(site, tilt, view=70))
            yield from (Row(site, tilt, reach=reach), Row(site, tilt, clutter=0.3))
            if site != "garage":  # where each scan has a map of its own to build
                yield Row(site, tilt, gaps=0.25)
    for site in ("floor-intel", "floor-aces"):
        yield from (Row(site, FLAT, view=120), Row(site, FLAT, reach=4), Row(site, FLAT, clutter=0.3))


ROWS = (*_plain(), *_refusals(), *_hard())
