"""Where a command's text goes: a terminal must not obey what users wrote, and a failed write has a name."""

from __future__ import annotations

import logging
import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager, redirect_stdout, suppress
from pathlib import Path
from typing import Any, TextIO, cast

from gogma_ros.errors import InputError, PrintableFormatter, printable_lines
from gogma_ros.io.paths import naming_errors


@contextmanager
def guarded_terminal() -> Iterator[None]:
    """Covers all that a command prints or logs, so that no command has to remember."""
    handler = logging.StreamHandler()
    handler.setFormatter(PrintableFormatter("gogma: %(message)s"))
    logging.basicConfig(handlers=[handler], level=logging.WARNING)
    output = _Output(sys.stdout, "standard output")
    try:
        with redirect_stdout(cast(TextIO, output)):
            try:
                yield
            finally:
                output.flush()
    finally:
        if output.has_failed:  # Python would try the same bytes again at exit, and complain.
            with open(os.devnull, "w") as nowhere, suppress(OSError):
                os.dup2(nowhere.fileno(), sys.stdout.fileno())


@contextmanager
def text_file(path: Path) -> Iterator[TextIO]:
    """Opened for writing. An error of the file's names it, and the caller's own errors pass unchanged."""
    with naming_errors(path):
        file = path.open("w", encoding="utf-8")
    try:
        yield cast(TextIO, _Output(file, path))
    finally:
        with naming_errors(path):
            file.close()


class _Output:
    def __init__(self, stream: TextIO, name: str | Path) -> None:
        self._stream, self._name = stream, name
        self.has_failed = False

    def write(self, text: str) -> int:
        encoding = self._stream.encoding or "utf-8"
        with self._naming_errors():
            self._stream.write(printable_lines(text).encode(encoding, "backslashreplace").decode(encoding))
        return len(text)

    def flush(self) -> None:
        with self._naming_errors():
            self._stream.flush()

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    @contextmanager
    def _naming_errors(self) -> Iterator[None]:
        try:
            yield
        except OSError as error:
            self.has_failed = True
            if isinstance(error, BrokenPipeError):  # as after `| head`, which is no fault
                raise
            raise InputError(f"{self._name}: {(error.strerror or str(error)).lower()}") from error
