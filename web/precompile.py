"""Runs under Pyodide during the build: answer the examples, and keep the bytecode of what that loaded."""

import json
import os
import py_compile
import sys
import tarfile
import zipfile
from itertools import count
from pathlib import Path
from typing import Any

import calculator
from calculator.form import describe
from calculator.pasted import MAX_BYTES

PACKAGES = "/packages"
UNCHECKED = py_compile.PycInvalidationMode.UNCHECKED_HASH


class Recorder:
    """Asks the calculator what the page would ask, and keeps each question with its answer."""

    def __init__(self) -> None:
        self.answers: list[tuple[tuple[object, ...], Any]] = []

    def ask(self, *question: object) -> Any:
        answer = json.loads(calculator.respond(json.dumps(question)))
        self.answers.append((question, answer))
        return answer

    def ask_all_about(self, model: str, inputs: dict[str, str], paste: object, axis: str) -> None:
        """The answer, the what-if lists and the chart of one layout."""
        if error := self.ask("solve", model, inputs, paste).get("error"):
            raise SystemExit(f"the example {inputs or 'to paste'} fails: {error}")
        next(n for n in count(1) if self.ask("what_if", model, inputs, paste, n))
        for value in self.ask("steps", model, inputs, paste, axis)["values"]:
            self.ask("point", model, inputs | {axis: value["text"]}, paste)


def write_prebuilt() -> None:
    """A JavaScript module with the forms, and the answers for the examples and the sample to paste."""
    models, recorder = describe(Path(PACKAGES, "examples.toml")), Recorder()
    for model, form in models.items():
        for inputs in form["examples"].values():
            recorder.ask_all_about(model, inputs, None, form["openingChart"])
    sample = Path(PACKAGES, "zpool-list.txt").read_text(encoding="utf-8")
    paste = {"text": sample, "pool": recorder.ask("pools", sample)["first"]}
    recorder.ask_all_about("pool", {}, paste, models["pool"]["openingChart"])
    exports = {
        "models": models,
        "answers": recorder.answers,
        "sample": sample,
        "maxFileBytes": MAX_BYTES,
    }
    lines = (f"export const {name} = {json.dumps(value)};\n" for name, value in exports.items())
    Path("/tmp/prebuilt.js").write_text("".join(lines))


def loaded_sources() -> set[str]:
    files = (getattr(module, "__file__", None) or "" for module in list(sys.modules.values()))
    return {file for file in files if file.endswith(".py")}


def write_stdlib(sources: set[str]) -> None:
    library = str(Path(os.__file__).parent)
    with (
        zipfile.ZipFile(library) as plain,
        zipfile.ZipFile("/tmp/stdlib.zip", "w", zipfile.ZIP_DEFLATED) as compiled,
    ):
        for name in plain.namelist():
            compiled.writestr(name, plain.read(name))
            if (file := f"{library}/{name}") in sources:
                Path("/tmp/module.py").write_bytes(plain.read(name))
                code = py_compile.compile(
                    "/tmp/module.py", "/tmp/module.pyc", file, True, -1, UNCHECKED
                )
                compiled.write(code, f"{name}c")


def write_packages(sources: set[str]) -> None:
    for file in sources:
        if file.startswith(PACKAGES):
            py_compile.compile(file, doraise=True, invalidation_mode=UNCHECKED)
    with tarfile.open("/tmp/packages.tar", "w", format=tarfile.GNU_FORMAT) as packages:
        for entry in sorted(os.listdir(PACKAGES)):
            packages.add(f"{PACKAGES}/{entry}", entry)


write_prebuilt()
used = loaded_sources()
write_stdlib(used)
write_packages(used)
