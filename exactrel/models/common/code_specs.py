"""Codes by name, as in azure:12,2,2."""

from collections.abc import Callable
from functools import lru_cache

from exactrel.arithmetic.quantities import parse_count
from exactrel.counting.codes.base import Code, ProductCode, ReedSolomon, azure
from exactrel.counting.codes.layered import CephCode
from exactrel.counting.codes.matrix import xorbas
from exactrel.models.common.code_names import is_code_name, parse_code_name
from exactrel.support.errors import InputError, shown, suggestion

_FAMILIES: dict[str, tuple[Callable[..., Code], dict[str, int]]] = {
    "rs": (ReedSolomon, {"k": 1, "m": 0}),
    "azure": (azure, {"k": 1, "l": 1, "r": 0}),
    "xorbas": (xorbas, {}),
    "ceph": (CephCode, {"k": 1, "m": 1, "l": 1}),
    "product": (ProductCode, {"rows": 1, "cols": 1}),
}
"""Each family, and the least value of each of its numbers."""

SPECS = [f"{name}:{','.join(least)}".rstrip(":") for name, (_, least) in _FAMILIES.items()]
_NAMES = ("6+2", "raidz2:8", "mirror:2")


def is_spec(text: str) -> bool:
    """Whether the text names a family of codes, and so is no path of a file."""
    return text.partition(":")[0].strip().lower() in _FAMILIES


def parse_code(value: object) -> Code:
    """The code that a text such as "azure:12,2,2" or "6+2" names. A code is returned as it is."""
    if isinstance(value, Code):
        return value
    if is_code_name(value) or str(value).lower().startswith("raid"):
        name = parse_code_name(value)
        if name.data is None:
            raise InputError(f"give the drives of {shown(value)} too, as in {name.text}:8")
        value = f"rs:{name.data},{name.parity}"
    return _named(str(value).replace(" ", "").lower())


@lru_cache(32)
def _named(text: str) -> Code:
    name, _, numbers = text.partition(":")
    if name not in _FAMILIES:
        raise InputError(
            f"{shown(text)} is no known code or file; {suggestion(text, [*SPECS, *_NAMES])}"
        )
    build, least = _FAMILIES[name]
    entries = numbers.split(",") if numbers else []
    if len(entries) != len(least):
        raise InputError(f"write {shown(text)} as {SPECS[list(_FAMILIES).index(name)]}")
    return build(text, *map(parse_count, entries, least.values()))
