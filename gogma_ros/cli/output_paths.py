"""Checks on where a command will write, made before the work so that a slip neither wastes nor destroys."""

from __future__ import annotations

from collections.abc import Iterable
from pathlib import Path

from gogma_ros.errors import InputError
from gogma_ros.io.map_server import image_of, is_grid_file
from gogma_ros.maps.grid_export import image_beside

_BAGS_AND_MAPS = (".bag", ".db3", ".mcap", ".yaml", ".zstd", ".gmm", ".las", ".laz", ".pcd", ".ply")


def output_path(path: str) -> Path:
    output = Path(path).expanduser()
    if not output.parent.is_dir():
        raise InputError(f"{output}: its folder does not exist")
    if output.is_dir():
        raise InputError(f"{output}: that is a folder; name a file")
    return output


def text_path(path: str, inputs: Iterable[str], kind: str, example: str) -> Path:
    """It may have any name, but may not replace one of `inputs`, or a file that belongs to a bag or map."""
    output = output_path(path)
    is_input = output.resolve() in (Path(given).expanduser().resolve() for given in inputs)
    if is_input or (output.exists() and output.suffix.lower() in _BAGS_AND_MAPS):
        raise InputError(f"{output}: a {kind} would destroy that file; name another, such as {example}")
    return output


def check_grid_path(output: Path, inputs: Iterable[Path]) -> None:
    """A grid may replace an earlier grid, but no input, other YAML, or image that is not that grid's."""
    image = output_path(str(image_beside(output)))
    read = {file for path in inputs for file in (path, *([image_of(path)] if is_grid_file(path) else []))}
    for written in (output, image):
        if written.resolve() in (file.expanduser().resolve() for file in read):
            raise InputError(f"{written}: that is an input; name another grid")
    try:
        earlier = (
            image_of(output).expanduser().resolve() if output.exists() and output.stat().st_size else None
        )
    except InputError:
        raise InputError(f"{output}: that is no grid, and would be destroyed; name another") from None
    if image.exists() and image.resolve() != earlier:
        raise InputError(f"{image}: the grid's image would destroy that file; name another grid")


def plot_path(path: str) -> Path:
    from matplotlib.backend_bases import FigureCanvasBase

    plot = output_path(path)
    if plot.suffix and plot.suffix[1:].lower() not in FigureCanvasBase.get_supported_filetypes():
        raise InputError(f"{plot}: a plot must be a picture, such as a .png, .svg or .pdf")
    return plot


def map_plot_path(path: str, map_path: Path) -> Path:
    """`floor.png` is a natural name both for the plot of `floor.yaml` and for its own image."""
    plot = plot_path(path)
    written = plot if plot.suffix else plot.with_suffix(".png")
    if is_grid_file(map_path) and written.resolve() == image_of(map_path).expanduser().resolve():
        raise InputError(f"{written}: that is the map's own image; name another file")
    return plot
