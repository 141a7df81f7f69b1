"""Global LiDAR relocalization by globally optimal Gaussian mixture alignment.

What is named here is the whole public interface; the modules below it may change.
"""

from gogma_ros.errors import InputError
from gogma_ros.io.clouds import read_cloud
from gogma_ros.localization.relocalize import localize
from gogma_ros.localization.site_map import Map
from gogma_ros.mixtures.mixture import Mixture
from gogma_ros.search.register import register
from gogma_ros.search.result import Result, Rival

__all__ = ["InputError", "Map", "Mixture", "Result", "Rival", "localize", "read_cloud", "register"]
