"""The real NVRTC, which needs no GPU."""

import ctypes
import re
import sys
from pathlib import Path

import pytest
from cuda_sites import real_cupy

from gogma_ros.kernels.cuda.source import OPTIONS, kernel_source

# What CuPy's compiler.py adds to ours, include paths aside.
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")


@pytest.fixture(scope="module")
def nvrtc():
    real_cupy()
    # Before version 14, CuPy does not look for the NVRTC that pip installs.
    for folder in sys.path:
        for library in Path(folder).glob("nvidia/cuda_nvrtc/lib/libnvrtc.so.*"):
            ctypes.CDLL(str(library))
    from cupy_backends.cuda.libs import nvrtc

    return nvrtc


@pytest.mark.parametrize("architecture", ["sm_75", "sm_87", "sm_90"])
def test_every_kernel_compiles(nvrtc, architecture):
    source = kernel_source()
    program = nvrtc.createProgram(source, "search.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*OPTIONS, *CUPY_OPTIONS, f"-arch={architecture}"))
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    binary = nvrtc.getCUBIN(program)
    nvrtc.destroyProgram(program)

    kernels = set(re.findall(rb"\.text\.(\w+)\0", binary))
    assert len(kernels) == source.count("__global__")
    assert {b"screen_parents", b"expand_families", b"expand_pairs", b"align_poses"} < kernels


def test_the_source_holds_its_headers_so_that_cupys_cache_sees_them_change():
    assert '#include "' not in kernel_source()
    assert kernel_source().count("struct Cube {") == 1
