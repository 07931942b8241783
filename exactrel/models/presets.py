"""Presets: rates for those who do not know their own. A preset fills in only what is not given."""

from dataclasses import dataclass, replace

from exactrel.arithmetic.quantities import Quantity
from exactrel.models.inputs import Inputs
from exactrel.models.parameters import Parameter, choice
from exactrel.support.assumptions import Assumption

_WORKING = "a working figure, not a measurement"
_COMMON = {"rebuild_speed": ("100MB/s", _WORKING), "replacement_time": ("3d", _WORKING)}
PRESETS = {
    "field": {
        "afr": ("1.7%", "Backblaze's Drive Stats, with 21,512 failures in 464,594,613 drive-days"),
        "ure": (
            "2.5e-17",
            "our fit to the SMART reports of 25,160 hard drives in linuxhw/EnterpriseDrive",
        ),
        **_COMMON,
    },
    "datasheet": {
        "afr": ("0.35%", "the data sheet of Seagate's Exos X20"),
        "ure": ("1e-15", "the data sheet of Seagate's Exos X20"),
        **_COMMON,
    },
}
"""For each parameter, its value and its source."""


@dataclass(frozen=True, kw_only=True)
class PresetOptions(Inputs):
    """Mix this in, and write `_lacks` to say which parameters a preset should fill in."""

    preset: Parameter[str | None] = choice(
        "Fill in the rates that are not given: from hard drives in the field, or from a data sheet",
        *PRESETS,
        default=None,
        topic="How drives fail and are repaired",
    )

    def _lacks(self, name: str) -> bool:
        """Whether nothing else says what this parameter does, and it would have an effect."""
        raise NotImplementedError

    def _from_preset(self) -> dict[str, Quantity]:
        values = ((name, getattr(self, name, None)) for name in PRESETS["field"])
        return {name: value for name, value in values if value is not None and value.source}

    def _fill_in(self) -> None:
        # A copy of a model is given the values that were filled in, which must not count as given.
        vars(self).update(dict.fromkeys(self._from_preset()))
        for name, (text, source) in PRESETS.get(self.preset or "", {}).items():
            if name in self.declared() and getattr(self, name) is None and self._lacks(name):
                vars(self)[name] = replace(self.declared()[name].read(text), source=source)

    def notes(self) -> list[str]:
        notes = super().notes()
        if self.preset and not self._from_preset():
            notes.append("`preset` has no effect: it finds nothing to fill in")
        return notes

    def preset_assumptions(self) -> list[Assumption]:
        """Each value that the preset filled in, with its source."""
        found = [
            Assumption(f"preset_{name}", f"`{name}` {value} is from the preset ({value.source})")
            for name, value in self._from_preset().items()
        ]
        if self._from_preset().keys() & {"afr", "ure"}:
            found.append(Assumption("preset", "the preset is for hard drives, and not for SSDs"))
        return found
