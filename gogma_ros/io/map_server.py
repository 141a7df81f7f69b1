"""The YAML and the image of a `map_server` map, read as Nav2's loader reads them."""

from __future__ import annotations

import difflib
import logging
import math
import re
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
import yaml
from numpy.typing import NDArray

from gogma_ros.errors import InputError
from gogma_ros.io.lines import detect_encoding
from gogma_ros.io.paths import existing_path, naming_errors
from gogma_ros.io.stored import quoted
from gogma_ros.limits import MAX_GRID_CELLS

logger = logging.getLogger(__name__)

FREE, OCCUPIED, UNKNOWN = 0, 1, 2
GRID_SUFFIXES = (".yaml", ".yml")

_MAX_YAML_BYTES = 1 << 20
_MODES = ("trinary", "scale", "raw")
_TRUTHS = {
    **dict.fromkeys(("true", "yes", "on", "y"), True),
    **dict.fromkeys(("false", "no", "off", "n"), False),
}
_NUMBER = re.compile(r"[-+]?([0-9]+\.?[0-9]*|\.[0-9]+)([eE][-+]?[0-9]+)?")
_NAN = re.compile(r"[-+]?\.?nan(\(ind\))?", re.IGNORECASE)  # as C, YAML and Windows spell it
_IMAGE_FORMATS = ("PPM", "PNG", "BMP", "JPEG", "TIFF", "GIF")  # Pillow's PPM takes in PGM and PBM
_SAVED_UNKNOWN = 205  # the grey that map_saver writes

_Keys = dict[str, yaml.Node]
_Bytes = NDArray[np.uint8]


@dataclass(frozen=True, eq=False)
class OccupancyGrid:
    states: _Bytes  # FREE, OCCUPIED or UNKNOWN by row and column, from the image's bottom left
    cell: float
    origin: tuple[float, float, float]  # x, y and yaw of that corner


def is_grid_file(path: Path) -> bool:
    with naming_errors(path):
        return path.is_file() and path.suffix.lower() in GRID_SUFFIXES


def image_of(path: Path) -> Path:
    with naming_errors(path):
        return _image_path(_read_keys(path), path.parent)


def read_grid(path: Path) -> OccupancyGrid:
    with naming_errors(path):
        keys = _read_keys(path)
        image = _image_path(keys, path.parent)
        cell, origin, state_of_grey = _number(keys, "resolution", 1e-4, 1e3), _origin(keys), _legend(keys)
        if math.isnan(origin[2]):
            logger.warning("%s: the origin's yaw is NaN, as old map savers wrote it; taking it as 0", path)
            origin = (*origin[:2], 0.0)
        grey, is_opaque = _read_image(existing_path(image))
    states = state_of_grey[grey]
    if is_opaque is not None and _mode(keys) != "raw":
        states[~is_opaque] = UNKNOWN
    if state_of_grey[_SAVED_UNKNOWN] == FREE and _mode(keys) == "trinary" and (grey == _SAVED_UNKNOWN).any():
        logger.warning(
            "%s: free_thresh makes the grey of unknown cells free, as it does in Nav2; set it to 0.196", path
        )
    return OccupancyGrid(np.ascontiguousarray(states[::-1]), cell, origin)


def _read_keys(path: Path) -> _Keys:
    """Values stay text until their key says what they are: to PyYAML, 5e-2 is no number and 2024 no name."""
    if path.stat().st_size > _MAX_YAML_BYTES:
        raise InputError("too large to be a map_server YAML")
    data = path.read_bytes()
    text = data.decode(detect_encoding(data[:8]), "replace")
    # Nav2's parser takes tabs between words, and OpenCV's first line.
    text = re.sub(r"\A%YAML:.*", "", text.replace("\t", " ").rstrip("\x1a"))
    text = re.sub(r"(?<=[:,])\xa0", " ", text)  # as pasted from a web page
    if not text.strip():
        raise InputError("the file is empty")
    try:
        root = next(yaml.compose_all(text, yaml.BaseLoader), None)
    except (yaml.YAMLError, RecursionError) as error:
        raise InputError(f"not valid YAML: {' '.join(str(error).split())[:200]}") from None
    pairs = root.value if isinstance(root, yaml.MappingNode) else []
    keys: _Keys = {}
    for key, value in pairs:
        if keys.setdefault(str(key.value), value) is not value:
            raise InputError(f"the key {quoted(str(key.value))} is given twice")
    if "rosbag2_bagfile_information" in keys:
        raise InputError("this describes a bag, not a map")
    return keys


def _value(keys: _Keys, key: str) -> yaml.Node:
    if key not in keys:
        others = [name for name in keys if not name.endswith(("free_thresh", "occupied_thresh"))]
        hint = "".join(
            f"; is {quoted(name)} meant?" for name in difflib.get_close_matches(key, others, 1, 0.75)
        )
        raise InputError(f"a map_server YAML needs the key `{key}`{hint}")
    return keys[key]


def _text(node: yaml.Node, meaning: str) -> str:
    if not isinstance(node, yaml.ScalarNode) or not node.value.strip():
        raise InputError(f"{meaning} must have one value")
    return str(node.value).strip()


def _finite(node: yaml.Node, meaning: str) -> float:
    text = _text(node, meaning)
    if not (_NUMBER.fullmatch(text) and math.isfinite(float(text))):
        raise InputError(f"{meaning} is {quoted(text)}, not a number such as 0.05")
    return float(text)


def _number(keys: _Keys, key: str, low: float, high: float) -> float:
    number = _finite(_value(keys, key), key)
    if not low <= number <= high:
        raise InputError(f"{key} must be from {low:g} to {high:g}, not {number:g}")
    return number


def _origin(keys: _Keys) -> tuple[float, float, float]:
    node = _value(keys, "origin")
    if not isinstance(node, yaml.SequenceNode) or len(node.value) != 3:
        raise InputError("origin must be three numbers, [x, y, yaw]")
    x, y = (_finite(item, "an item of origin") for item in node.value[:2])
    is_nan = _NAN.fullmatch(_text(node.value[2], "an item of origin"))
    yaw = math.nan if is_nan else _finite(node.value[2], "an item of origin")
    if max(abs(x), abs(y)) > 1e9:
        raise InputError(f"origin is {x:g}, {y:g}, which is no place in metres")
    return x, y, yaw


def _image_path(keys: _Keys, folder: Path) -> Path:
    name = _text(_value(keys, "image"), "image")
    if "\0" in name:
        raise InputError(f"image is {quoted(name)}, which is no file's name")
    return Path(name) if name.startswith("~/") else folder / name


def _mode(keys: _Keys) -> str:
    mode = _text(keys["mode"], "mode").lower() if "mode" in keys else "trinary"
    if mode not in _MODES:
        raise InputError(f"mode is {quoted(mode)}, not trinary, scale or raw")
    return mode


def _negate(keys: _Keys) -> bool:
    text = _text(_value(keys, "negate"), "negate").lower()
    if re.fullmatch(r"[-+]?[0-9]{1,9}", text):
        return int(text) != 0
    if text not in _TRUTHS:
        raise InputError(f"negate is {quoted(text)}, not 0, 1, true or false")
    return _TRUTHS[text]


def _legend(keys: _Keys) -> _Bytes:
    """The state that each grey stands for. What `scale` grades between the thresholds is unknown to us."""
    free, occupied = (_number(keys, key, 0, 1) for key in ("free_thresh", "occupied_thresh"))
    if free > occupied:
        raise InputError(f"free_thresh, {free:g}, is above occupied_thresh, {occupied:g}")
    greys, negate = np.arange(256), _negate(keys)
    if _mode(keys) == "raw":
        occupancy = np.where(greys <= 100, greys / 100, np.nan)
    else:
        occupancy = (greys if negate else 255 - greys) / 255
    return np.select([occupancy <= free, occupancy >= occupied], [FREE, OCCUPIED], UNKNOWN).astype(np.uint8)


def _read_image(path: Path) -> tuple[_Bytes, NDArray[np.bool_] | None]:
    """Each pixel's grey, and whether it is opaque if any may not be."""
    from PIL import Image

    with naming_errors(path), warnings.catch_warnings():
        warnings.simplefilter("ignore")  # the limit on size is ours
        try:
            with Image.open(path, formats=_IMAGE_FORMATS) as image:
                if image.width * image.height > MAX_GRID_CELLS:
                    raise Image.DecompressionBombError
                if image.format == "PNG":
                    _check_png(path)
                if image.mode == "F":
                    raise InputError("the image holds fractions; save it with 8 or 16 bits a pixel")
                if image.mode.startswith("I"):  # 16 bits, which Pillow would clip and not scale
                    return np.rint(np.clip(np.asarray(image) / np.float32(257), 0, 255)).astype(
                        np.uint8
                    ), None
                if image.mode in ("RGBA", "LA", "PA") or "transparency" in image.info:
                    coloured = image.convert("RGBA")
                    return np.asarray(coloured.convert("L")), np.asarray(coloured.getchannel("A")) == 255
                return np.asarray(image.convert("L")), None
        except Image.DecompressionBombError:
            raise InputError(f"the image has over {MAX_GRID_CELLS:,} pixels; crop it") from None
        except (InputError, MemoryError, PermissionError):
            raise
        except Exception as error:  # each of Pillow's decoders has errors of its own
            raise InputError(f"cut short, damaged, or not a PGM or PNG: {quoted(str(error))}") from error


def _check_png(path: Path) -> None:
    """Pillow skips the pixels' checksums as it decodes, and an image that it has verified is spent."""
    from PIL import Image

    with Image.open(path, formats=["PNG"]) as image:
        image.verify()
