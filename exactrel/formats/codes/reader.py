"""Read an erasure code from a file: a generator or parity-check matrix, or a Ceph profile."""

import os
import re
from typing import Any

from exactrel.arithmetic.quantities import parse_count
from exactrel.counting.codes.base import Code, check_blocks
from exactrel.counting.codes.fields import USUAL_POLYNOMIALS, field_of
from exactrel.counting.codes.matrix import (
    MatrixCode,
    check_pattern_count,
    reduced,
)
from exactrel.formats.codes.ceph_profiles import is_profile, profile_code, profile_settings
from exactrel.formats.documents import check_version
from exactrel.formats.file_options import Reader
from exactrel.formats.io.files import FilePath
from exactrel.formats.io.text import read_text
from exactrel.models.common.code_specs import SPECS, is_spec
from exactrel.models.parameters import Parameter, choice, named, parse_choice
from exactrel.support.errors import InputError, located, shown, suggestion

MAX_CODE_BYTES = 2**20
MAX_ELIMINATION_STEPS = 20_000_000
_KINDS = ("generator", "parity-check")
_KEYS = ("format", "matrix", "w", "polynomial")


def _whole(word: str) -> int:
    if not re.fullmatch(r"[0-9]{1,30}|0[xX][0-9a-fA-F]{1,30}", word):
        raise InputError(f"{shown(word)} is not a field element; write one such as 29 or 0x1d")
    return int(word, 16 if word[1:2] in ("x", "X") else 10)


def _setting(key: str, value: str) -> Any:
    if key not in _KEYS:
        raise InputError(f"unknown key {shown(key)}; {suggestion(key, _KEYS)}")
    if key == "format":
        return check_version(value)
    if key == "matrix":
        return parse_choice(value, _KINDS)
    return parse_count(value, 1, 64) if key == "w" else _whole(value)


def _polynomial(settings: dict[str, Any]) -> int:
    w = settings.get("w") or (
        settings["polynomial"].bit_length() - 1 if "polynomial" in settings else 8
    )
    polynomial = settings.get("polynomial", USUAL_POLYNOMIALS.get(w))
    if polynomial is None or polynomial.bit_length() != w + 1 or not 1 <= w <= 64:
        raise InputError(f"w = {w} needs a polynomial of that degree, such as 285 for w = 8")
    return polynomial


def _kind(rows: list[list[int]]) -> str:
    """By convention a generator starts with the identity, and a parity check ends with it."""
    size = len(rows)
    identity = [[int(i == j) for j in range(size)] for i in range(size)]
    starts, ends = (
        [row[:size] for row in rows] == identity,
        [row[-size:] for row in rows] == identity,
    )
    if starts == ends:
        raise InputError(
            "it could be either kind of matrix; give `matrix` generator or parity-check"
        )
    return "parity-check" if ends else "generator"


def _settings_and_rows(text: str) -> tuple[dict[str, Any], dict[int, list[int]]]:
    """The `key = value` lines of a matrix file, and its rows by their line numbers."""
    settings: dict[str, Any] = {}
    rows: dict[int, list[int]] = {}
    for number, line in enumerate(text.split("\n"), 1):
        key, equals, value = line.partition("#")[0].partition("=")
        with located(f"line {number}"):
            if equals:
                settings[key.strip().lower()] = _setting(key.strip().lower(), value.strip(' \t"'))
            elif words := re.findall(r'[^\s,;\[\]"]+', key):
                rows[number] = list(map(_whole, words))
    if not rows:
        raise InputError("it holds no matrix; write one row to a line")
    return settings, rows


def _check_matrix(rows: dict[int, list[int]], polynomial: int) -> None:
    """The rows must be equally long, lie in the field, and be independent."""
    matrix = list(rows.values())
    blocks, order = len(matrix[0]), 1 << polynomial.bit_length() - 1
    for number, row in rows.items():
        if len(row) != blocks:
            raise InputError(
                f"line {number}: it has {len(row)} entries, and the first row {blocks}"
            )
        if max(row) >= order:
            raise InputError(
                f"line {number}: {max(row)} is outside GF({order}); set w, as in w = 16"
            )
    check_blocks(blocks)
    if len(matrix) ** 2 * blocks > MAX_ELIMINATION_STEPS:
        raise InputError(f"a matrix of {len(matrix)} by {blocks} is over the limit")
    if (rank := len(reduced(list(matrix), field_of(polynomial))[1])) < len(matrix):
        hint = "write one column for each block" if len(matrix) > blocks else "remove or mend it"
        raise InputError(
            f"line {list(rows)[rank]}: this row depends on those above, so the rank is short; {hint}"
        )
    if len(matrix) == blocks:
        raise InputError("a square matrix is no code; write one column for each block")


def parse_matrix(text: str, name: str, kind: str | None = None) -> Code:
    """The code in a matrix file. `kind`, generator or parity-check, overrides the file's own."""
    settings, rows = _settings_and_rows(text)
    polynomial, matrix = _polynomial(settings), list(rows.values())
    _check_matrix(rows, polynomial)
    blocks = len(matrix[0])
    generator = (kind or settings.get("matrix") or _kind(matrix)) == "generator"
    check_pattern_count(blocks, blocks - len(matrix) if generator else len(matrix))
    return MatrixCode(name, matrix, polynomial, generator=generator)


OPTIONS: dict[str, Parameter[Any]] = named(
    code=Parameter(
        str,
        f"6+2, raidz2:8, {', '.join(SPECS)}, or a file with a matrix or a Ceph profile",
        "SPEC|FILE",
    ),
    matrix=choice("The kind of matrix, if the file does not say", *_KINDS, default=None),
)


def read_code(path: FilePath, *, matrix: str | None = None) -> Code:
    """Read an erasure code from a matrix file or a Ceph profile.

    Parameters
    ----------
    path : str or path-like
        A matrix over GF(2^w), with a row on each line and a column for each block; a line such as
        `w = 4` sets the field, which is GF(2^8) by default. Or the saved output of
        `ceph osd erasure-code-profile get`. "-" is standard input.
    matrix : {"generator", "parity-check"}, optional
        The kind of matrix. By default it is what the file says; failing that, a generator starts
        with the identity, and a parity check ends with it.

    Returns
    -------
    Code
        What `Lrc` and `System` take as `code`. It has `blocks` blocks, of which `data` hold data.

    Raises
    ------
    InputError
        If the file cannot be read, the matrix is malformed, too large or short of full rank, or
        the profile's plugin or technique is not modelled.
    LimitError
        If the code has too many patterns of erasures to count.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "xor.txt")
    >>> _ = path.write_text("1 0 1\\n0 1 1\\n")
    >>> code = read_code(path, matrix="generator")
    >>> code.data, code.blocks
    (2, 3)
    >>> folder.cleanup()
    """
    text, kind = read_text(path, MAX_CODE_BYTES), OPTIONS["matrix"].read(matrix)
    with located(str(path)):
        if is_profile(text):
            return profile_code(str(path), profile_settings(text))
        return parse_matrix(text, str(path), kind)


def resolve(code: object = None, matrix: str | None = None) -> dict[str, Any]:
    """The model's keyword `code`: read from a file if it names one, and otherwise as it was given."""
    is_file = isinstance(code, str | os.PathLike) and not is_spec(str(code))
    if is_file and (os.path.exists(str(code)) or re.search(r"[./\\]|^-$", str(code))):
        return {"code": read_code(str(code), matrix=matrix)}
    return {"code": code}


def idle(model: Any, options: dict[str, Any]) -> list[str]:
    """A warning if `matrix` was given for a code that did not come from a matrix file."""
    from_matrix = isinstance(model.code, MatrixCode) and not is_spec(str(options.get("code")))
    if "matrix" in options and not from_matrix:
        return ["`matrix` has no effect: the code is no matrix file"]
    return []


READER = Reader(OPTIONS, resolve, idle)
