"""Which files make up a bag, and which reader each needs."""

from __future__ import annotations

import errno
import logging
import re
from pathlib import Path, PureWindowsPath

import yaml

from gogma_ros.errors import InputError
from gogma_ros.io.bags.storage import Storage
from gogma_ros.io.paths import first_bytes, naming_errors

logger = logging.getLogger(__name__)

_MCAP, _SQLITE, _ROS1 = b"\x89MCAP0\r\n", b"SQLite format 3\0", b"#ROSBAG"
_BAG_NAME = re.compile(r"[^.].*\.(mcap|db3|bag)(\.active|\.zstd?)?", re.IGNORECASE)
# `ros2 bag play` unpacks a.db3.zstd beside it; `rosbag compress` and `reindex` keep a.bag as a.orig.bag.
_COPY_MARK = re.compile(r"\.zstd?$|\.orig(?=\.bag$)", re.IGNORECASE)


def is_bag(path: Path) -> bool:
    """Whether a file or folder is meant as a bag, be it readable or not."""
    with naming_errors(path):
        if path.is_dir():
            return bool(_files_in(path) or _listed_names(path))
        has_magic = first_bytes(path).startswith((_MCAP, _SQLITE, _ROS1))
        return has_magic or _BAG_NAME.fullmatch(path.name) is not None or path.name == "metadata.yaml"


def index_bag(path: Path, scratch: Path) -> list[Storage]:
    """Index each file of a bag. Compressed files are unpacked into the folder `scratch`."""
    path = path.parent if path.name == "metadata.yaml" else path
    with naming_errors(path):
        files = _files_of_folder(path) if path.is_dir() else [path]
    storages, errors = [], []
    for number, file in enumerate(files):
        try:
            with naming_errors(file):
                storage = _index_file(file, scratch / str(number))
                if not storage.is_whole and not storage.blocks:
                    raise InputError("cut short or damaged before its first message")
        except InputError as error:
            if getattr(error.__cause__, "errno", None) in (errno.ENOSPC, errno.EDQUOT, errno.EFBIG):
                # The bag is sound, so none of it may be skipped.
                raise InputError(f"{error}, while unpacking it in {scratch.parent} (TMPDIR)") from None
            errors.append(error)
            continue
        storage.path = file
        storages.append(storage)
    if not storages:
        raise errors[0]
    for skipped in errors:
        logger.warning("%s; reading the rest of the bag", skipped)
    return storages


def _index_file(path: Path, scratch: Path) -> Storage:
    try:  # apt has neither library, and the node runs without them
        from gogma_ros.io.bags import compression, mcap, ros1, sqlite  # noqa: F401
    except ImportError as error:
        raise InputError("reading a bag needs two packages: pip install rosbags mcap") from error
    if not first_bytes(path).startswith(compression.ZSTD_MAGIC):
        return _index_plain(path, scratch)
    is_sound = compression.decompress_file(path, scratch)
    storage = _index_plain(scratch, scratch)
    storage.is_whole &= is_sound
    return storage


def _index_plain(path: Path, scratch: Path) -> Storage:
    from gogma_ros.io.bags import mcap, ros1, sqlite

    start = first_bytes(path)
    if start.startswith(_MCAP):
        return mcap.index_mcap(path)
    if start.startswith(_SQLITE):
        return sqlite.index_sqlite(path, scratch.with_suffix(".trimmed"))
    if start.startswith(_ROS1 + b" V2.0\n"):
        return ros1.index_ros1(path)
    raise InputError(
        "not a bag (MCAP, rosbag2 sqlite3 or ROS 1 version 2.0)" if start else "the file is empty"
    )


def _files_of_folder(folder: Path) -> list[Path]:
    present = _files_in(folder)
    listed = _listed_names(folder)
    if not present:
        raise InputError("the folder has no bag files (.mcap, .db3 or .bag)")
    if not any(name in present for name in listed):
        if any(not name.lower().endswith((".bag", ".active")) for name in present):
            logger.warning("%s: no usable metadata.yaml; reading every bag file in the folder", folder)
        return list(present.values())
    if missing := [name for name in listed if name not in present]:
        logger.warning("%s: metadata.yaml lists %s, which the folder lacks", folder, ", ".join(missing))
    return [file for name, file in present.items() if name in listed]


def _files_in(folder: Path) -> dict[str, Path]:
    """Bag files by their plain names, which win over the copies that ROS's own tools leave behind."""
    files = sorted(file for file in folder.iterdir() if _BAG_NAME.fullmatch(file.name) and file.is_file())
    present: dict[str, Path] = {}
    for file in files:
        present.setdefault(_COPY_MARK.sub("", file.name), file)
    return present


def _listed_names(folder: Path) -> list[str]:
    """The files that metadata.yaml lists. All else that it says is in those files too."""
    try:
        metadata = yaml.safe_load((folder / "metadata.yaml").read_bytes())
        paths = metadata["rosbag2_bagfile_information"]["relative_file_paths"]
        # Early versions include the folder's name, and bags from Windows have either kind of slash.
        return [_COPY_MARK.sub("", PureWindowsPath(path).name) for path in paths]
    except Exception:  # missing, half written or of another shape: the bag is readable without it
        return []
