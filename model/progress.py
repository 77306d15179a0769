"""Progress bars for long work."""

from collections.abc import Iterable
from typing import Any

from tqdm import tqdm


def progress(items: Iterable[Any] | None, label: str, *, total: float | None = None) -> tqdm:
    """A bar on standard error that shows only on a terminal, and only after a second."""
    return tqdm(items, desc=label, total=total, delay=1, leave=False, disable=None)
