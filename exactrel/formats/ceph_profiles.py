"""The output of `ceph osd erasure-code-profile get`, plain or in JSON."""

import json
import re

from exactrel.arithmetic.errors import InputError, located, shown
from exactrel.arithmetic.quantities import parse_count
from exactrel.counting.codes import Code, ReedSolomon
from exactrel.counting.layered_codes import CephCode, LayeredCode

_MDS_PLUGINS = ("jerasure", "isa", "clay")
_SETTING = re.compile(r"^[ \t]*+([A-Za-z][\w-]*+)[ \t]*+=", re.MULTILINE)


def is_profile(text: str) -> bool:
    return bool(re.search(r'(?im)(^[ \t]*+|")(plugin|k|mapping)"?[ \t]*+[=:]', text))


def profile_settings(text: str) -> dict[str, str]:
    if not text.lstrip().startswith("{"):
        parts = _SETTING.split(text)  # A value such as the layers may run over several lines.
        return {key.lower(): value.strip() for key, value in zip(parts[1::2], parts[2::2])}
    try:
        return {key.lower(): str(value) for key, value in json.loads(text).items()}
    except (ValueError, RecursionError) as error:
        raise InputError(f"not valid JSON: {error}; is the file cut short?") from None


def profile_code(name: str, settings: dict[str, str]) -> Code:
    def number(key: str) -> int:
        if key not in settings:
            raise InputError(
                f"the profile has no {key}; save all of ceph osd erasure-code-profile get"
            )
        with located(key):
            return parse_count(settings[key], 1)

    plugin = settings.get("plugin", "").lower()
    if plugin in _MDS_PLUGINS:
        return ReedSolomon(name, number("k"), number("m"))
    if plugin != "lrc":
        raise InputError(
            f"the plugin is {shown(plugin)}, and only lrc, {', '.join(_MDS_PLUGINS)} are modelled"
        )
    if "mapping" not in settings or settings.get("l", "-1") != "-1":
        return CephCode(name, number("k"), number("m"), number("l"))
    # Ceph allows trailing commas in the layers, so they are not always JSON.
    layers = re.findall(r"""\[\s*+["']([^"']*+)["']""", settings.get("layers", ""))
    return LayeredCode(name, settings["mapping"].strip("'\""), layers)
