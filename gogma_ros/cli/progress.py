"""Progress on a terminal, and nothing in a pipe."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from tqdm import tqdm

from gogma_ros.errors import printable


@contextmanager
def progress_bar(label: str) -> Iterator[Callable[[float], None]]:
    """Yields a function to call with the fraction that is done."""
    layout = "{desc} {percentage:3.0f}%|{bar}| {elapsed}"
    label = printable(label)
    with tqdm(desc=label, total=1.0, bar_format=layout, leave=False, disable=None, miniters=0) as bar:

        def report(fraction: float) -> None:
            bar.update(min(fraction, 1.0) - bar.n)

        yield report
