"""The real NVRTC, which needs no GPU."""

import ctypes
import re
import sys
from contextlib import contextmanager
from pathlib import Path

import pytest
from cuda_sites import real_cupy

from gogma_ros.kernels import pairs, structs
from gogma_ros.kernels.cuda import launcher
from gogma_ros.kernels.cuda.source import OPTIONS, kernel_source

# What CuPy's compiler.py adds to ours, include paths aside.
CUPY_OPTIONS = ("-ftz=true", "--device-as-default-execution-space")
STRUCTS = {
    "Source": structs.SourceStruct,
    "Target": structs.TargetStruct,
    "Grid": structs.GridStruct,
    "Table": structs.TableStruct,
    "Split": structs.Split,
    "TaylorOptions": structs.TaylorOptions,
    "AlignOptions": structs.AlignOptions,
    "Expansion": structs.ExpansionStruct,
    "Level": launcher.Level,
    "Pairs": pairs.PairsStruct,
    "PairSplit": pairs.PairSplit,
    "PairExpansion": pairs.PairExpansionStruct,
}


@pytest.fixture(scope="module")
def nvrtc():
    real_cupy()
    # Before version 14, CuPy does not look for the NVRTC that pip installs.
    for folder in sys.path:
        for library in Path(folder).glob("nvidia/cuda_nvrtc/lib/libnvrtc.so.*"):
            ctypes.CDLL(str(library))
    from cupy_backends.cuda.libs import nvrtc

    return nvrtc


@contextmanager
def compiled(nvrtc, source, *options):
    program = nvrtc.createProgram(source, "search.cu", (), ())
    try:
        nvrtc.compileProgram(program, (*OPTIONS, *CUPY_OPTIONS, *options))
    except nvrtc.NVRTCError:
        pytest.fail(nvrtc.getProgramLog(program))
    yield program
    nvrtc.destroyProgram(program)


@pytest.fixture(scope="module")
def for_an_orin(nvrtc):
    """The binary, and the assembler's log."""
    with compiled(nvrtc, kernel_source(), "-arch=sm_87", "--ptxas-options=-v") as program:
        return nvrtc.getCUBIN(program), nvrtc.getProgramLog(program)


def test_every_kernel_compiles_for_an_orin_and_needs_little_local_memory(for_an_orin):
    binary, log = for_an_orin
    kernels = set(re.findall(rb"\.text\.(\w+)\0", binary))
    assert len(kernels) == kernel_source().count("__global__")
    assert {b"expand_level", b"estimate_survivors", b"expand_pairs", b"align_poses"} == kernels
    assert (
        max(map(int, re.findall(r"(\d+) bytes stack frame", log))) <= 1024
    )  # bytes of local memory a thread


@pytest.mark.parametrize("kernel", ["expand_level", "estimate_survivors", "expand_pairs"])
def test_the_bounding_kernels_fit_96_registers_without_spilling(for_an_orin, kernel):
    usage = (
        rf"properties for {kernel}\n.* (\d+) bytes spill stores, (\d+) bytes spill loads\n.*Used (\d+) reg"
    )
    stored, loaded, registers = map(int, re.search(usage, for_an_orin[1]).groups())
    assert (stored, loaded) == (0, 0)
    assert registers <= 96


@pytest.mark.parametrize("bound", ["bound_packed<false>", "bound_by_kinds<false>"])
def test_a_packed_look_up_is_one_wide_load(nvrtc, bound):
    """Apart from the kernels, which also hold the plain table's look-up of one byte."""
    packed_only = """
    extern "C" __global__ void probe(const Expansion job, const Motion motion, Eight* bounds) {
      long long lookups = 0;
      BOUND(job.table, job.source, motion, job.split, job.threshold, *bounds, lookups);
    }"""
    with compiled(nvrtc, kernel_source() + packed_only, "-arch=compute_87", f"-DBOUND={bound}") as program:
        ptx = nvrtc.getPTX(program).decode().partition(".entry probe")[2]
    widths = re.findall(r"ld\.global\S*\.[a-z](\d+)\s", ptx)
    assert widths.count("64") == int(re.search(r"IN_FLIGHT = (\d+)", kernel_source())[1])
    assert set(widths) == {"32", "64"}


@pytest.mark.parametrize("architecture", ["compute_75", "compute_90"])
def test_nvrtc_lays_out_each_struct_as_python_does(nvrtc, architecture):
    """A launch copies a struct's bytes, and neither CuPy nor the driver checks them."""
    claims = []
    for name, struct in STRUCTS.items():
        claims.append(f"static_assert(sizeof({name}) == {ctypes.sizeof(struct)});")
        for field, *_ in struct._fields_:
            place = getattr(struct, field)
            claims.append(f"static_assert(sizeof({name}::{field}) == {place.size});")
            claims.append(f"static_assert((size_t)__INTADDR__(&(({name}*)0)->{field}) == {place.offset});")
    for name, dtype in {"Survivor": launcher.SURVIVOR, "Climb": launcher.CLIMB}.items():
        claims.append(f"static_assert(sizeof({name}) == {dtype.itemsize});")
        for field, (_, offset) in dtype.fields.items():
            claims.append(f"static_assert((size_t)__INTADDR__(&(({name}*)0)->{field}) == {offset});")
    with compiled(nvrtc, "\n".join([kernel_source(), *claims]), f"-arch={architecture}") as program:
        assert b".entry expand_level" in nvrtc.getPTX(program)


def test_the_source_holds_its_headers_so_that_cupys_cache_sees_them_change():
    assert '#include "' not in kernel_source()
    assert kernel_source().count("struct Cube {") == 1
