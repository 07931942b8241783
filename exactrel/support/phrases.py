"""Counts and lists as they are written in messages."""

from collections.abc import Mapping, Sequence


def plural(number: int, noun: str) -> str:
    """A count with its noun.

    >>> plural(1, "host"), plural(1200, "drive")
    ('1 host', '1,200 drives')
    """
    return f"{number:,} {noun}" if number == 1 else f"{number:,} {noun}s"


def some_of(names: Sequence[object], most: int = 10) -> str:
    """List the first few names, and count the rest.

    >>> some_of(["a", "b", "c"], 2)
    'a, b and 1 more'
    """
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(str, names[:most])) + rest


def inputs_text(inputs: Mapping[str, object]) -> str:
    """A model's inputs on one line, with the entries of a repeated option side by side.

    >>> inputs_text({"vdev": ["mirror:2", "disk"], "spares": 1})
    'vdev mirror:2 disk, spares 1'
    """
    return ", ".join(
        f"{name} {' '.join(map(str, value)) if isinstance(value, list) else value}"
        for name, value in inputs.items()
    )
