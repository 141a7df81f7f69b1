"""What NVRTC is given."""

from __future__ import annotations

import re
from pathlib import Path

# No fast math, so that bounds stay bounds.
OPTIONS = ("--std=c++17",)
_FOLDER = Path(__file__).parent.parent / "src"
_INCLUDE = re.compile(r'^#include "(.+)"$', re.MULTILINE)


def kernel_source() -> str:
    """The kernels with their headers written out.

    CuPy caches binaries by this text. With an include path it would run stale ones after an upgrade.
    """
    seen: set[str] = set()

    def written_out(name: str) -> str:
        if name in seen:
            return ""
        seen.add(name)
        text = (_FOLDER / name).read_text(encoding="utf-8").replace("#pragma once", "")
        return _INCLUDE.sub(lambda include: written_out(include[1]), text)

    return written_out("search.cu")
