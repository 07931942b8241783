"""Read scenario files, which are TOML files that name a model and give its options as keys."""

import os
from collections.abc import Callable, Mapping
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any

from exactrel.formats.documents import Document, parse_document
from exactrel.formats.file_options import IDENTIFYING_KEYS, WITH_OTHER_FORMATS, reader_of
from exactrel.formats.io.collector import collector_paused
from exactrel.formats.io.files import STANDARD_STREAM, FilePath
from exactrel.formats.io.text import read_text
from exactrel.formats.settings import SETTINGS
from exactrel.models import MODELS, Model, model_class
from exactrel.models.common.code_names import is_code_name
from exactrel.models.parameters import parse_choice
from exactrel.support.errors import InputError, located, shown, suggestion

_LONG_TEXT = 3_000_000
"""In characters. A shorter file cannot pass the limits on the size of a chain."""


@dataclass(frozen=True)
class Scenario:
    """A model's class and its options, each checked alone but not yet against the others.

    `options` are the model's own parameters, and `settings` are options of the verbs.
    """

    model: type[Model]
    options: dict[str, Any] = field(default_factory=dict)
    settings: dict[str, Any] = field(default_factory=dict)
    path: Path | None = None
    files: dict[str, Any] = field(default_factory=dict)
    """The options that name files and say how to read them, as they were written."""

    def giving_way_to(self, flags: Mapping[str, Any]) -> "Scenario":
        """Without the saved keys that these flags replace, where one of the two may name a file.

        So a `code` replaces `data` and `parity`, and the other way round.
        """
        declared, about_files = self.model.declared(), reader_of(self.model.name).declared
        given = [key for key, value in flags.items() if value is not None and key in declared]
        replaced = {name for key in given for name in (key, *declared[key].rivals)}
        files = (key for key in given if key in about_files and _is_about_files(key, flags[key]))
        by_files = {rival: key for key in files for rival in declared[key].rivals}
        for key in filter(by_files.__contains__, given):
            raise InputError(f"give `{key}` or `{by_files[key]}`, not both")
        return replace(
            self,
            options={key: value for key, value in self.options.items() if key not in by_files},
            files={key: value for key, value in self.files.items() if key not in replaced},
        )

    def with_files(self, flags: dict[str, Any]) -> "Scenario":
        """Add the flags that concern files to the scenario, and remove them from `flags`."""
        declared = reader_of(self.model.name).declared
        taken = {k: flags.pop(k) for k in declared if k in flags and _is_about_files(k, flags[k])}
        replaced = {rival for key in taken for rival in declared[key].rivals}
        return replace(
            self, files={k: v for k, v in self.files.items() if k not in replaced} | taken
        )

    def read_files(self, overrides: Mapping[str, Any] | None = None) -> "Scenario":
        """The scenario with its files read, and their contents among its `options`.

        `overrides` are the options that will be set afterwards, with None for a value not yet known.
        """
        reader = reader_of(self.model.name)
        wanted = {key: value for key, value in self.files.items() if key in reader.declared}
        rest = {key: value for key, value in self.files.items() if key not in reader.declared}
        if not wanted:
            return self
        if reader.defaults:
            options = reader.defaults(wanted, {**self.options, **(overrides or {})}) | self.options
        else:
            options = self.options | reader.resolve(**wanted)
        return replace(self, options=options, files=rest)

    def systems(self) -> dict[str, "Scenario"]:
        """By name, a scenario for each system in its file. Empty if the file names no systems."""
        picks = reader_of(self.model.name).systems(self.files)
        return {name: replace(self, files=self.files | files) for name, files in picks.items()}

    @property
    def shows_what_if(self) -> bool:
        """Whether `solve` gives the what-if table unasked."""
        is_open = bool(self.files) and "what_if" not in self.settings
        return is_open and reader_of(self.model.name).shows_what_if

    def unused_file_warnings(self, model: Model) -> list[str]:
        """Warnings about options for reading a file that had no effect on this model."""
        return reader_of(model.name).idle(model, self.files)

    def build(self, **overrides: Any) -> Model:
        """Make the model. An override replaces the saved value, and any other way of saying it."""
        scenario = self.with_files(overrides)
        given = {name: value for name, value in overrides.items() if value is not None}
        declared, saved = self.model.declared(), scenario.read_files(given).options
        for name in overrides.keys() & declared.keys():
            overrides[name] = declared[name].read(overrides[name])
        try:
            return self.model.overriding(saved, overrides)
        except InputError as error:
            if self.path is None or str(error).startswith(str(self.path)):
                raise
            raise type(error)(f"{self.path}: {error}") from None


def _is_about_files(key: str, value: object, folder: Path = Path()) -> bool:
    """A reader's `code` may be a name such as 6+2, which the model takes, unless a file has it."""
    return key != "code" or not is_code_name(value) or os.path.isfile(folder / str(value))


def model_of(document: Document, expected: str | None) -> type[Model]:
    """The class of the model that a document names or implies. It must be `expected`, if given."""
    implied = [name for key, name in IDENTIFYING_KEYS.items() if key in document.table]
    name = document.table.get("model", implied[0] if implied else expected)
    if name is None:
        empty = "" if document.text.strip() else "it is empty; "
        raise InputError(f'{document.place("")}: {empty}name a model, as in model = "raid"')
    with located(f"{document.place('model')}: model"):
        name = parse_choice(name, tuple(MODELS))
        if expected not in (None, name):
            raise InputError(f"the file describes a {name}, not a {expected}")
    return model_class(name)


def from_document(document: Document, expected: str | None) -> Scenario:
    """The scenario in a parsed TOML file. An error in a key is reported with its line."""
    model = model_of(document, expected)
    table = {key: value for key, value in document.table.items() if key != "model"}
    reader = reader_of(model.name)
    begun = Scenario(model, path=document.path)
    scenario: Scenario = reader.begin(begun, document, table)
    declared, about_files = model.declared(), reader.declared
    for key, value in table.items():
        with located(document.place(key)):
            if key in about_files and _is_about_files(key, value, document.path.parent):
                _as_key(about_files[key].read, value, key)
                scenario.files[key] = _beside(document.path, value, about_files[key].metavar)
            elif key in declared:
                scenario.options[key] = _as_key(declared[key].read, value, key)
            elif key in SETTINGS:
                scenario.settings[key] = _as_key(SETTINGS[key].read, value, key)
            else:
                raise InputError(
                    f"unknown key {shown(key)}; {suggestion(key, [*declared, *about_files, *SETTINGS])}"
                )
    return scenario


def _beside(scenario: Path, value: object, metavar: str) -> object:
    """A path is relative to the scenario that names it."""
    if value == STANDARD_STREAM:
        return value
    path = scenario.parent / str(value)
    return str(path) if metavar == "FILE" or ("FILE" in metavar and os.path.exists(path)) else value


def _as_key(read: Callable[[object], Any], value: object, key: str) -> Any:
    """In a file the parameter is a key, and should not be shown as a flag."""
    try:
        return read(value)
    except InputError as error:
        raise InputError(str(error).replace(f"`{key}`", key, 1)) from None


@collector_paused()
def read_scenario(path: FilePath, expected: str | None = None) -> Scenario:
    """Read a scenario file, a chain in PRISM or HFRS, or the output of zpool or mdadm.

    `expected` is the model it must describe.
    """
    text = read_text(path)
    if len(text) > _LONG_TEXT:
        with located(str(path)):
            reader_of("pool").check_size(text)
        reader_of("chain").check_size(text)
    try:
        document = parse_document(text, path)
    except InputError as error:
        for model in WITH_OTHER_FORMATS:
            if scenario := reader_of(model).recognise(text, path):
                if expected not in (None, model):
                    raise InputError(
                        f"{path}: the file describes a {model}, not a {expected}"
                    ) from None
                return scenario
        if expected and (formats := reader_of(expected).other_formats):
            raise InputError(f"{error}; nor is it {formats}") from None
        raise
    return from_document(document, expected)


def load(path: FilePath, **overrides: Any) -> Model:
    """Build the model that a scenario file, a chain file or a pool's listing describes.

    Parameters
    ----------
    path : str or path-like
        A scenario in TOML; a chain in TOML, PRISM or HFRS; or the output of `zpool list -v`,
        `zpool status` or `mdadm --detail`, or /proc/mdstat. It may be compressed, and "-" is
        standard input. Options of the verbs in it, such as `digits`, are checked but not used.
    **overrides
        Parameters of the model, or options that name its files. Each replaces the file's key of
        the same name, and any other way of saying the same thing: `mttf` replaces `afr`.
        `pool` names the pool to take from output that lists several.

    Returns
    -------
    Model
        An instance of the class that the file's key `model` names.

    Raises
    ------
    InputError
        If the file cannot be read, or a key or value is wrong. The message gives the file, and
        the line where that is known.
    LimitError
        If a chain has too many transitions or operations.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> folder = tempfile.TemporaryDirectory()
    >>> path = pathlib.Path(folder.name, "mirror.toml")
    >>> _ = path.write_text('''
    ... model = "raid"
    ... data = 1
    ... parity = 1
    ... mttf = "1000h"
    ... mttr = "24h"
    ... ''')
    >>> print(load(path, mttr="10h").mttdl(unit="h", exact=True).exact)
    51500
    >>> folder.cleanup()
    """
    return read_scenario(path).giving_way_to(overrides).build(**overrides)
