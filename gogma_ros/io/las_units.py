"""The units that a LAS file declares, in well-known text or in GeoTIFF keys."""

from __future__ import annotations

import logging
import math
from pathlib import Path
from typing import Any

from gogma_ros.io.stored import DEGREE, FOOT, METRE, US_SURVEY_FOOT, Unit

logger = logging.getLogger(__name__)

_WKT_RECORD = ("LASF_Projection", 2112)  # 2111 is well-known text too, but of a transform
# GeoTIFF's keys, and some of their values.
_MODEL_TYPE, _GEODETIC_CRS, _PROJECTED_CRS, _LINEAR_UNIT = 1024, 2048, 3072, 3076
_VERTICAL_CRS, _VERTICAL_UNIT = 4096, 4099
_GEOGRAPHIC_MODEL = 2
_COMMON_UNITS = {9001: METRE, 9002: FOOT, 9003: US_SURVEY_FOOT}

_Declared = tuple[Unit | None, Unit | None]  # horizontal and vertical


def declared_units(header: Any, path: Path) -> tuple[Unit, Unit, Unit]:
    """The units of x, y and z. Metres are assumed where nothing is said, and heights follow x and y."""
    records = [*header.vlrs, *(header.evlrs or ())]
    text, keys = _well_known_text(records), _geo_keys(records)
    from_text, from_keys = _crs_units(text), _geo_key_units(keys)
    first, second = (from_text, from_keys) if header.global_encoding.wkt else (from_keys, from_text)
    horizontal, vertical = first[0] or second[0], first[1] or second[1]

    if horizontal is None:
        if text or _PROJECTED_CRS in keys or _LINEAR_UNIT in keys:
            logger.warning("%s: cannot tell the unit of its coordinate system; taking it as metres", path)
        horizontal = METRE
    return horizontal, horizontal, vertical or (METRE if horizontal is DEGREE else horizontal)


def _well_known_text(records: list[Any]) -> str | None:
    """From the record's bytes, since laspy gives up on text that is not UTF-8."""
    for record in records:
        if (record.user_id, record.record_id) == _WKT_RECORD:
            text: str = record.record_data_bytes().partition(b"\0")[0].decode(errors="replace")
            if text.strip(" '\""):
                return text
    return None


def _geo_keys(records: list[Any]) -> dict[int, int]:
    """The keys that hold a code. 0 is undefined."""
    keys = (key for record in records for key in getattr(record, "geo_keys", ()))
    return {key.id: key.value_offset for key in keys if key.tiff_tag_location == 0 and key.value_offset}


def _geo_key_units(keys: dict[int, int]) -> _Declared:
    vertical = _coded_unit(keys.get(_VERTICAL_UNIT)) or _crs_units(keys.get(_VERTICAL_CRS))[1]
    # Some writers call a projected file geographic, or the reverse, so a named system counts first.
    projected = _crs_units(keys.get(_PROJECTED_CRS))[0]
    if projected is DEGREE or (projected is None and keys.get(_MODEL_TYPE) == _GEOGRAPHIC_MODEL):
        return DEGREE, vertical
    horizontal = _coded_unit(keys.get(_LINEAR_UNIT)) or projected
    if horizontal is None and _MODEL_TYPE not in keys:
        horizontal = _crs_units(keys.get(_GEODETIC_CRS))[0]
    return horizontal, vertical


def _coded_unit(code: int | None) -> Unit | None:
    if code is None or code in _COMMON_UNITS:
        return _COMMON_UNITS.get(code or 0)
    from pyproj.database import get_units_map

    lengths = get_units_map(auth_name="EPSG", category="linear").values()
    return next((Unit(unit.name, unit.conv_factor) for unit in lengths if unit.code == str(code)), None)


def _crs_units(description: str | int | None) -> _Declared:
    """The units of a coordinate system given as well-known text or by its EPSG code."""
    import pyproj

    if description is None:
        return None, None
    try:
        crs = (
            pyproj.CRS.from_epsg(description)
            if isinstance(description, int)
            else pyproj.CRS.from_wkt(description)
        )
    except pyproj.exceptions.CRSError:
        return None, None
    horizontal = vertical = None
    for axis in crs.axis_info:
        factor = axis.unit_conversion_factor
        unit = METRE if factor == 1 else Unit(axis.unit_name, factor if 0 < factor < math.inf else None)
        if axis.direction in ("up", "down"):
            vertical = unit
        else:
            horizontal = DEGREE if crs.is_geographic else unit
    return horizontal, vertical
