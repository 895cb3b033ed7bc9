"""Optional dependencies."""

from collections.abc import Iterator
from contextlib import contextmanager


@contextmanager
def needs_extra(extra: str, feature: str) -> Iterator[None]:
    """Turn a failed import inside the block into advice on which extra to install."""
    try:
        yield
    except ModuleNotFoundError as error:
        raise ModuleNotFoundError(
            f"{feature} needs {error.name}, which is not installed. Install ot-shrink with its "
            f'"{extra}" extra: pip install "ot-shrink[{extra}]", or ".[{extra}]" in a checkout',
            name=error.name,
        ) from error
