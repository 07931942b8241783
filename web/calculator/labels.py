"""The words that the page shows in place of the keys of models, parameters and results."""

import re

MODEL_LABELS = {
    "system": "A cluster of hosts",
    "pool": "A ZFS pool or md array",
    "raid": "A textbook RAID array",
}
_LARGER_PARTS = {"host": "host", "rack": "rack", "datacenter": "data centre"}
PARTS = {"drive": "drive", **_LARGER_PARTS}


def _for_larger_parts(key: str, label: str) -> dict[str, str]:
    """A label each for hosts, racks and data centres, which take the place of {}."""
    return {
        key.format(kind): label.format(words).capitalize() for kind, words in _LARGER_PARTS.items()
    }


_FIELDS = {
    "drives": "Drives in all",
    "drives_per_host": "Drives per host",
    "hosts_per_rack": "Hosts per rack",
    **_for_larger_parts("{}s", "{}s"),
    "drive_size": "Drive size",
    "fill": "Space in use",
    "data": "Data chunks",
    "parity": "Parity chunks",
    "code": "Code by name",
    "replicas": "Replicas",
    "failure_domain": "Failure domain",
    "placement": "Placement",
    "groups": "Placement groups",
    "file_size": "Object size",
    "min_chunks": "Chunks needed to serve data",
    "per_object": "Target is for one object",
    "rebuild_speed": "Rebuild speed",
    "network": "Network speed",
    "detection_delay": "Delay before a rebuild",
    "priority": "Most exposed groups first",
    "rebuilds": "Concurrent rebuilds",
    "local_data": "Local data chunks",
    "local_parity": "Local parity chunks",
    "local_pool": "Drives in a local pool",
    "pool_rebuild_time": "Time to rebuild a local pool",
    "preset": "Preset rates",
    **_for_larger_parts("{}_afr", "{} failure rate"),
    **_for_larger_parts("{}_rebuild_time", "Time to rebuild a {}"),
    "burst": "Bursts of drive failures",
    "host_burst": "Bursts of host failures",
    "replacement_time": "Wait for a new drive",
    **_for_larger_parts("{}_replacement_time", "Wait for a new {}"),
    **_for_larger_parts("{}_outages", "{} outage rate"),
    **_for_larger_parts("{}_outage_time", "Length of a {} outage"),
    "ure": "Read error rate",
    "latent_errors": "Latent sector error rate",
    "scrub": "Scrub interval",
    "mttr": "Mean time to repair",
    "mttf": "Mean time to failure",
    "afr": "Drive failure rate",
    "failures": "Failures observed",
    "drive_days": "Drive-days observed",
    "confidence": "Confidence level",
    "down": "Drives down",
    "hosts_down": "Hosts down",
    "racks_down": "Racks down",
    "in_racks": "Racks with a drive down",
    "repair": "Repair policy",
    "drive_class": "Kinds of drive",
    "afr_by_age": "Failure rate by age",
    "fixed_mttr": "Fixed repair time",
    "repair_at": "Failures before repair starts",
    "check_every": "Time between checks",
    "vdev": "Vdevs",
    "spares": "Hot spares",
    "label": "Pool name",
    "stress": "Stress while degraded",
    "missing": "Drives out now",
    "spares_used": "Hot spares in use",
    "mission": "Period",
}
_ARRAYS = {"data": "Data drives", "parity": "Parity drives", "groups": "Number of arrays"}
FIELD_LABELS = {"system": _FIELDS, "pool": _FIELDS, "raid": _FIELDS | _ARRAYS}

HELP_TEXTS = {
    ("system", "network"): "What one host's network gives to rebuilds, such as 10Gbps",
    ("pool", "drive_size"): "A drive's capacity. It replaces any sizes in pasted output",
    ("pool", "rebuild_speed"): "How fast a drive is rebuilt, unless a repair time is given",
    ("raid", "rebuild_speed"): "How fast a drive is rebuilt, unless a repair time is given",
}
"""Where the command line's help relies on the option before it, or does not fit the page."""

CHOICE_LABELS = {
    "true": "Yes",
    "field": "Field data",
    "datasheet": "A data sheet",
    "datacenter": "Data centre",
    "rack,host": "Rack, then host",
    "partitioned": "Fixed groups",
    "spread": "Random for each file",
    "groups": "Random groups",
    "shared": "Share bandwidth",
    "parallel": "In parallel",
    "serial": "One at a time",
    "batch": "All in one repair",
}
"""Any other choice reads well as it is, with a capital letter."""

_CAUSES = {
    "drives": "failing drives",
    "read_errors": "read errors",
    "bursts": "bursts of failures",
    **{f"{kind}s": f"lost {words}s" for kind, words in _LARGER_PARTS.items()},
}
RESULT_LABELS = {
    "nines": "Nines of durability",
    "loss_probability": "Chance of losing data",
    "loss_before_whole": "Chance of loss before it is whole",
    "mtble": "Mean time between losses",
    "mttdl": "Mean time to data loss",
    **{f"nines_without[{cause}]": f"Nines without {words}" for cause, words in _CAUSES.items()},
    "object_nines": "Nines for one object",
    "object_loss_rate": "Loss rate of one object",
    "mttdl_priority": "Mean time to loss with prioritised rebuilds",
    "nines_priority": "Nines with prioritised rebuilds",
    "rebuild_time": "Time to rebuild a drive",
    "pool_rebuild_time": _FIELDS["pool_rebuild_time"],
    **_for_larger_parts("{}_rebuild_time", "Time to rebuild a {}"),
    "unavailability": "Fraction of time unavailable",
    "downtime_per_year": "Downtime per year",
    "outage_rate": "Rate of outages",
    "usable_capacity": "Usable capacity",
    "bytes_lost_per_year": "Mean data lost per year",
    **{f"survives[{kind}]": f"Lost {words}s it survives" for kind, words in PARTS.items()},
    **{f"heals[{kind}]": f"Lost {words}s it can rebuild" for kind, words in PARTS.items()},
    "loss_given_down": "Chance of loss with those parts down",
    "unavailable_given_down": "Chance of an outage with those parts down",
    "first_loss_mttdl": "Mean time to the first loss in any array",
    "rebuild_failure": "Chance that a rebuild fails",
    "textbook_mttdl": "Mean time to loss by the textbook formula",
    "textbook_error": "Relative error of the textbook formula",
    "window_loss_probability": "Chance of loss by the window method",
    "afr": _FIELDS["afr"],
}
_VARIANTS = {"low": "lower limit", "high": "upper limit", "estimate": "sampled estimate"}
_FOR_THE_TERMINAL = re.compile(r"; (?:a closed form can leave it out|repeat for more)")
_KEY = re.compile(r"`([a-z_]+)`|\b(mttdl|mtble|[a-z]+(?:_[a-z]+)+)\b")


def result_label(name: str) -> str:
    """The label of a result, or its key if it has none."""
    stem, _, variant = name.rpartition("_")
    if variant in _VARIANTS and stem in RESULT_LABELS:
        return f"{RESULT_LABELS[stem]}, {_VARIANTS[variant]}"
    return RESULT_LABELS.get(name, name)


def flag(name: str) -> str:
    return "--" + name.replace("_", "-")


def in_words(message: str, model: str, users_text: str = "") -> str:
    """A message of exactrel's, with labels in place of each `parameter` and each result's key.

    What also occurs in `users_text` may be part of a name, and so is left as it is.
    """

    def label(match: re.Match[str]) -> str:
        parameter, result = match.groups()
        if match[0] in users_text or (result and result not in RESULT_LABELS):
            return match[0]
        words = RESULT_LABELS[result] if result else FIELD_LABELS[model].get(parameter)
        return f"“{words}”" if words else f"{flag(parameter)} on the command line"

    return _KEY.sub(label, _FOR_THE_TERMINAL.sub("", message))
