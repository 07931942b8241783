"""A command to start from, for a user who names a model and says nothing of it."""

from exactrel.support.errors import MissingInputError

STARTERS = {
    "system": "--hosts 12 --drives-per-host 8 --drive-size 20TB --code 6+3 --groups 1024 "
    "--preset field",
    "pool": "--vdev 2xraidz2:6 --drive-size 20TB --preset field",
    "raid": "--code 6+2 --afr 1.5% --mttr 1d",
    "cluster": "--nodes 20 --drives-per-node 12 --parity 2 --node-mttf 50y --drive-mttf 50y "
    "--node-mttr 36h --drive-mttr 10h",
    "kofn": "--code 17+3 --afr 1.5% --window 7d",
    "stripe": "--code 6+3 --racks 10 --nodes-per-rack 20 --node-mttf 130d --mttr 30min",
    "lrc": "--code azure:12,2,2 --afr 1.5% --mttr 1d",
    "odf": "--drives 1080 --code 6+3 --afr 1.5% --mttr 1d",
}
"""The options of each. The other models need a file, or have a default for everything."""


def check_described(model: str) -> None:
    """Raise an error that ends in the model's command, if it has one."""
    if options := STARTERS.get(model):
        raise MissingInputError(
            f"describe what to solve, or start from this: exactrel solve {model} {options}"
        )
