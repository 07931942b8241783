"""Runs under Pyodide during the build: answer the presets, and keep the bytecode of what that loaded."""

import json
import os
import py_compile
import sys
import tarfile
import zipfile
from pathlib import Path

PACKAGES = "/packages"
UNCHECKED = py_compile.PycInvalidationMode.UNCHECKED_HASH
OPENING_CHART = "parity"


def write_prebuilt():
    """A JavaScript module with the form, and each question that the page asks of a preset, answered."""
    sys.path.append(PACKAGES)
    import calculator

    answers = []

    def record(*question):
        answer = json.loads(calculator.respond(json.dumps(question)))
        answers.append([question, answer])
        return answer

    models = calculator.describe()
    for model, form in models.items():
        for name, inputs in form["presets"].items():
            if error := record("solve", model, inputs).get("error"):
                raise SystemExit(f"the preset {name!r} fails: {error}")
            for value in record("steps", model, inputs, OPENING_CHART)["values"]:
                record("point", model, inputs | {OPENING_CHART: value["text"]})
    Path("/tmp/prebuilt.js").write_text(
        f"export const models = {json.dumps(models)};\n"
        f"export const answers = {json.dumps(answers)};\n"
    )


def loaded_sources():
    files = (getattr(module, "__file__", None) or "" for module in list(sys.modules.values()))
    return {file for file in files if file.endswith(".py")}


def write_stdlib(sources):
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


def write_packages(sources):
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
