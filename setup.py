"""Metadata stays here, not in pyproject.toml, because colcon and Humble's setuptools read only this file."""

from glob import glob
from pathlib import Path
from xml.etree import ElementTree

from setuptools import Extension, find_packages, setup

NAME = "gogma_ros"
MANIFEST = ElementTree.parse(Path(__file__).with_name("package.xml"))
# No -march, so that it runs anywhere, and no -ffast-math, so that bounds stay bounds.
# -ffp-contract: ARM always has a fused multiply-add, but in strict C++ a compiler need not use it.
# -Wno-psabi: GCC remarks on vectors passed by value, though none crosses the library's edge.
FLAGS = [
    "-std=c++17",
    "-O3",
    "-fno-math-errno",
    "-fno-trapping-math",
    "-ffp-contract=fast",
    "-pthread",
    "-Wno-psabi",
]


def shared_library(name: str, sources: str, headers: str) -> Extension:
    """A plain C library for ctypes, with nothing of Python in it."""
    return Extension(
        name,
        sources=sorted(glob(sources)),
        depends=sorted(glob(headers)),
        language="c++",
        extra_compile_args=FLAGS,
        extra_link_args=["-pthread"],
    )


LIBRARIES = [
    shared_library(f"{NAME}.kernels._native", f"{NAME}/kernels/src/*.cpp", f"{NAME}/kernels/src/*.h"),
    shared_library(f"{NAME}.io._lzf", f"{NAME}/io/lzf.cpp", f"{NAME}/io/*.h"),
    shared_library(f"{NAME}.mixtures._voxels", f"{NAME}/mixtures/voxels.cpp", f"{NAME}/mixtures/*.h"),
]

setup(
    name=NAME,
    version=MANIFEST.findtext("version"),
    description=MANIFEST.findtext("description"),
    license=MANIFEST.findtext("license"),
    maintainer=MANIFEST.findtext("maintainer"),
    maintainer_email=MANIFEST.find("maintainer").get("email"),
    python_requires=">=3.10",
    packages=find_packages(include=[NAME, f"{NAME}.*"]),
    # NVRTC compiles these on the user's machine.
    package_data={f"{NAME}.kernels": ["src/*.h", "src/*.cu"]},
    include_package_data=False,
    ext_modules=LIBRARIES,
    data_files=[
        ("share/ament_index/resource_index/packages", [f"resource/{NAME}"]),
        (f"share/{NAME}", ["package.xml"]),
        (f"share/{NAME}/hook", ["resource/gogma_path.dsv"]),
        (f"share/{NAME}/launch", glob("launch/*.launch.py")),
        (f"share/{NAME}/config", glob("config/*")),
    ],
    # The floors are Ubuntu 22.04's packages. ROS is never listed: a wheel of it would shadow the user's.
    install_requires=[
        "backports.zstd; python_version < '3.14'",
        "lz4",
        "matplotlib>=3.5",
        "mcap>=1.2",
        "numpy>=1.21",
        "pillow",
        "pyyaml",
        "rosbags>=0.11",
        "scikit-learn>=0.23",
        "scipy>=1.8",
        "threadpoolctl",
        "tqdm>=4.57",
    ],
    extras_require={
        "las": ["laspy[lazrs,pyproj]>=2.4"],
        "cuda12": ["cupy-cuda12x>=12.3"],  # The last release that accepts Humble's NumPy.
        "cuda13": ["cupy-cuda13x>=13.6"],
        "benchmark": ["cycpd>=0.28", "kiss-matcher>=1.0.2", "open3d>=0.18"],
        # colcon picks pytest as the runner when it is named here.
        "test": [
            "cupy-cuda12x>=12.3",
            "laspy[lazrs,pyproj]>=2.4",
            "mypy~=2.5.0",
            "nvidia-cuda-nvrtc-cu12",
            "pytest>=7",
            "pytest-xdist>=3.8",
            "ruff~=0.17.8",
        ],
    },
    entry_points={
        "console_scripts": [f"gogma = {NAME}.cli.main:main", f"gogma_node = {NAME}.ros.main:main"],
    },
    zip_safe=False,
)
