"""Global LiDAR relocalization by globally optimal Gaussian mixture alignment.

What is named here is the whole public interface; the modules below it may change.
"""

import importlib
from typing import TYPE_CHECKING

if TYPE_CHECKING:
    from gogma_ros.errors import InputError
    from gogma_ros.filter.result import Estimate, Result, Rival
    from gogma_ros.io.clouds import read_cloud
    from gogma_ros.localizer import Localizer, localize
    from gogma_ros.maps.site_map import Map
    from gogma_ros.mixtures.mixture import Mixture
    from gogma_ros.registration.register import register

__all__ = [
    "Estimate",
    "InputError",
    "Localizer",
    "Map",
    "Mixture",
    "Result",
    "Rival",
    "localize",
    "read_cloud",
    "register",
]

# Imported on first use, so that the node can take over Ctrl-C before NumPy and SciPy load.
_HOMES = {
    "InputError": "errors",
    "Estimate": "filter.result",
    "Localizer": "localizer",
    "Map": "maps.site_map",
    "Mixture": "mixtures.mixture",
    "Result": "filter.result",
    "Rival": "filter.result",
    "localize": "localizer",
    "read_cloud": "io.clouds",
    "register": "registration.register",
}


def __getattr__(name: str) -> object:
    if name not in _HOMES:
        raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
    return getattr(importlib.import_module(f"{__name__}.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return list(__all__)
