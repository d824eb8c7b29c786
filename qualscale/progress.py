"""A progress bar for work that turns out to be slow."""

import sys
from collections.abc import Iterable
from typing import TypeVar

T = TypeVar("T")

DELAY_SECONDS = 2.0


def watched() -> bool:
    """Tell whether a person sees our output, on a terminal or in a notebook."""
    try:
        return "ipykernel" in sys.modules or sys.stderr.isatty()
    except (AttributeError, ValueError):  # a logging shim, a closed stream, or none at all
        return False


def progress(items: Iterable[T], label: str, total: int | None = None) -> Iterable[T]:
    """Pass the items through, with a bar once the work has taken two seconds."""
    if not watched():
        return items
    from tqdm import tqdm

    return tqdm(items, desc=label, total=total, delay=DELAY_SECONDS, leave=False)
