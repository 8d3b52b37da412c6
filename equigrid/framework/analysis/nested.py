"""Nested settings and figures, under dotted names such as `welfare.total`."""

from collections.abc import Iterator, Mapping
from typing import Any


def flatten(nested: Mapping[Any, Any], prefix: str = "") -> Iterator[tuple[str, Any]]:
    """Each innermost value, with its dotted name."""
    for key, value in nested.items():
        if isinstance(value, Mapping):
            yield from flatten(value, f"{prefix}{key}.")
        else:
            yield f"{prefix}{key}", value
