"""Paths as people type them, and errors that name them."""

from __future__ import annotations

import os
import secrets
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import BinaryIO

from gogma_ros.errors import InputError

MAP_MAGIC = b"GOGMAMAP"  # how a .gmm file starts


def existing_path(path: str | os.PathLike[str]) -> Path:
    """The file or folder meant, with `~` expanded, since launch files and YAML do not expand it."""
    if not os.fspath(path):
        raise InputError("the path is empty")
    found = Path(os.path.expanduser(path))
    with naming_errors(found):
        found.stat()
        if not (found.is_file() or found.is_dir()):
            raise InputError("not a regular file or a folder")
    return found


def first_bytes(path: Path, size: int = 256) -> bytes:
    with path.open("rb") as file:
        return file.read(size)


@contextmanager
def naming_errors(path: Path) -> Iterator[None]:
    """Turn whatever stops `path` being read or written into an InputError that starts with it."""
    try:
        yield
    except InputError as error:
        raise type(error)(f"{path}: {error}") from error.__cause__
    except OSError as error:
        raise InputError(f"{path}: {(error.strerror or str(error)).lower()}") from error
    except MemoryError:
        raise InputError(f"{path}: too large for the memory that is free") from None


@contextmanager
def replacing(path: Path) -> Iterator[BinaryIO]:
    """A file to write. Whatever happens, `path` ends as either the earlier file or the whole new one."""
    with naming_errors(path):
        destination = Path(os.path.realpath(path))
        if destination.exists() and not destination.is_file():
            raise InputError("not a regular file")
        draft = destination.with_name(f".{destination.name}.{secrets.token_hex(4)}.part")
        try:
            with draft.open("xb") as file:
                yield file
                file.flush()
                os.fsync(file.fileno())
            draft.replace(destination)
        finally:
            draft.unlink(missing_ok=True)
