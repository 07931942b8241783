"""A Sphinx extension that replaces each `<!-- docstrings of MODULE -->` with the module's reference.

The reference has every name in the module's `__all__`. It is read from the imported objects, since
a model's parameters join its docstring only at run time. GitHub shows nothing for the comment.
"""

import inspect
import re
from collections.abc import Iterator
from functools import cached_property
from importlib import import_module

from sphinx.application import Sphinx

from exactrel.models.base import Model
from exactrel.models.inputs import Inputs

PLACEHOLDER = re.compile(r"(?m)^<!-- docstrings of ([\w.]+) -->$")
PROPERTIES = (property, cached_property)


def _has_example(owner: type, name: str) -> bool:
    """Whether this is a method or property with an example. A property's may be in its class."""
    member = vars(owner)[name]
    if isinstance(member, PROPERTIES):
        return bool(re.search(rf">>> .*\.{name}\b", f"{owner.__doc__}\n{member.__doc__}"))
    return inspect.isroutine(member) and ">>>" in (member.__doc__ or "")


def _public_members(cls: type) -> dict[str, type]:
    """The members that are meant for users, which are those with an example, and the class of each."""
    owners = {
        # `Inputs` is not public, so its members are listed under `Model`.
        name: Model if owner is Inputs else owner
        for owner in reversed(cls.__mro__)
        if owner.__module__.startswith("exactrel")
        for name in vars(owner)
        if not name.startswith("__") and _has_example(owner, name)
    }
    return dict(sorted(owners.items()))


def _class_entry(name: str, cls: type, public_classes: dict[type, str]) -> Iterator[str]:
    """A member that another public class documents is a link to it, and the rest are given in full."""
    # Sphinx would show the signature of `Inputs.__new__`, which is there to refuse wrong arguments.
    signature = "(**parameters)" if issubclass(cls, Inputs) else ""
    yield f".. auto{'exception' if issubclass(cls, Exception) else 'class'}:: {name}{signature}"
    members = _public_members(cls)
    links = {
        member: f":py:obj:`~{public_classes[owner]}.{member}`"
        for member, owner in members.items()
        if owner is not cls and owner in public_classes
    }
    if shown := [link for member, link in links.items() if not member.startswith("_")]:
        yield f"   It inherits {', '.join(shown)}."
    for member, owner in members.items():
        if member not in links:
            is_property = isinstance(inspect.getattr_static(owner, member), PROPERTIES)
            yield f"   .. auto{'property' if is_property else 'method'}:: {member}"


def _exports(module: str) -> dict[str, object]:
    imported = import_module(module)
    return {name: getattr(imported, name) for name in imported.__all__}


def _module_entry(module: str, public_classes: dict[type, str]) -> Iterator[str]:
    yield f".. py:module:: {module}"
    for name, public in _exports(module).items():
        if inspect.isclass(public):
            yield from _class_entry(name, public, public_classes)
        elif callable(public):
            yield f".. autofunction:: {name}"
        elif not inspect.ismodule(public):
            # A constant has no docstring. The page describes it, and this lets a search find it.
            yield f".. py:data:: {name}\n   :no-typesetting:"


def insert_references(app: Sphinx, page: str, source: list[str]) -> None:
    public_classes = {
        public: f"{module}.{name}"
        for module in PLACEHOLDER.findall(source[0])
        for name, public in _exports(module).items()
        if inspect.isclass(public)
    }

    def reference(placeholder: re.Match[str]) -> str:
        return "\n\n".join(["```{eval-rst}", *_module_entry(placeholder[1], public_classes), "```"])

    source[0] = PLACEHOLDER.sub(reference, source[0])


def setup(app: Sphinx) -> None:
    app.connect("source-read", insert_references)
