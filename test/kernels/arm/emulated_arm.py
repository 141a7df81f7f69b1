"""The kernels, cross-compiled for 64-bit ARM and run by qemu, in place of this machine's own."""

import ast
import ctypes
import mmap
import shutil
import struct
import subprocess
import sys
from contextlib import ExitStack, contextmanager
from pathlib import Path
from unittest.mock import patch

import numpy as np

from gogma_ros.kernels import native

ROOT = Path(__file__).parents[3]
COMPILER, EMULATOR = "aarch64-linux-gnu-g++", "qemu-aarch64"
_MEMORY = 1 << 28
_REQUEST = struct.Struct("<32s8qf4x")  # as in serve.cpp


def is_installed():
    return bool(shutil.which(COMPILER) and shutil.which(EMULATOR))


def build(folder, sources=ROOT / "gogma_ros" / "kernels" / "src"):
    """With the flags of setup.py, which cannot be imported."""
    statements = ast.parse((ROOT / "setup.py").read_text()).body
    (flags,) = (each.value for each in statements if ast.unparse(each).startswith("FLAGS ="))
    library = [*ast.literal_eval(flags), "-fPIC", "-shared", *sources.glob("*.cpp")]
    subprocess.run([COMPILER, *library, "-o", folder / "kernels.so"], check=True)
    subprocess.run(
        [COMPILER, Path(__file__).with_name("serve.cpp"), "-ldl", "-o", folder / "serve"], check=True
    )


class EmulatedArm:
    """Each call's arrays are copied to the shared memory, and its arguments back."""

    def __init__(self, folder, *emulator_options):
        with (folder / "memory").open("w+b") as file:
            file.truncate(_MEMORY)
            self._memory = np.frombuffer(mmap.mmap(file.fileno(), 0), np.uint8)
        command = [EMULATOR, "-L", "/usr/aarch64-linux-gnu", *emulator_options]
        command += [folder / name for name in ("serve", "kernels.so", "memory")]
        self._process = subprocess.Popen(command, stdin=subprocess.PIPE, stdout=subprocess.PIPE)
        (self._base,) = struct.unpack("<q", self._process.stdout.read(8))
        self._placed, self._used = {}, 0
        self.calls = 0

    def close(self):
        self._process.communicate()

    @contextmanager
    def in_use(self):
        original = native.host_address
        with ExitStack() as stack:
            stack.enter_context(patch.object(native, "call", self._call))
            for name, module in list(sys.modules.items()):
                if name.startswith("gogma_ros.") and getattr(module, "host_address", None) is original:
                    stack.enter_context(patch.object(module, "host_address", self._address))
            yield

    def _address(self, array):
        key = array.ctypes.data, array.nbytes
        if key not in self._placed:
            self._placed[key] = self._used, array  # kept alive, so that no other takes its key
            self._memory[self._used : self._used + array.nbytes] = array.reshape(-1).view(np.uint8)
            self._used += -(-array.nbytes // 64) * 64
        return self._base + self._placed[key][0]

    def _call(self, name, *arguments):
        arguments = [
            np.frombuffer(each, np.uint8) if isinstance(each, ctypes.Structure | ctypes.Array) else each
            for each in arguments
        ]
        arrays = [each for each in arguments if isinstance(each, np.ndarray)]
        words = [
            each if isinstance(each, int) else self._address(each)
            for each in arguments
            if isinstance(each, int | np.ndarray)
        ]
        (number,) = [each for each in arguments if not isinstance(each, int | np.ndarray)] or [0.0]
        self._process.stdin.write(_REQUEST.pack(f"gogma_{name}".encode(), *(words + [0] * 8)[:8], number))
        self._process.stdin.flush()
        if not self._process.stdout.read(1):
            raise RuntimeError(f"the ARM process ended in {name}, with status {self._process.wait()}")
        for array in arrays:
            start = self._address(array) - self._base
            array.reshape(-1).view(np.uint8)[:] = self._memory[start : start + array.nbytes]
        self.calls += 1
        self._placed, self._used = {}, 0
