"""A system that is given by counts of hardware or a structure, and a rule for placing groups."""

import math
from fractions import Fraction

from exactrel.models.common.deployment import Children, Component, Structure
from exactrel.models.system.options import COUNTS, MAX_DRIVES, MAX_WIDTH, SystemOptions
from exactrel.models.system.sources import nested_domains
from exactrel.models.system.sources.fitting import check_fit, check_nested_fit
from exactrel.models.system.wording import counted, hardware_text
from exactrel.storage.description import Remarks
from exactrel.storage.groups import FixedGroups, GroupCode, RandomGroups
from exactrel.storage.hardware import KINDS, Part, StatedTimes, count_parts, even_tree, topmost
from exactrel.storage.tolerance import Tolerance
from exactrel.support.assumptions import Assumption
from exactrel.support.errors import InputError, MissingInputError, shown, suggestion
from exactrel.support.phrases import plural

ONTO_SPARES = "where each group is rebuilt onto its own spare"


def _ceiling(many: int, each: int) -> int:
    return -(-many // each)


def _check_agreement(
    parents: int | None, each: int | None, children: int | None, names: str
) -> None:
    if not (parents and each and children):
        return
    above, per, below = names.split()
    if _ceiling(children, parents) > each:
        raise InputError(f"{parents} `{above}` with {each} `{per}` cannot hold {children} {below}")
    if children <= (parents - 1) * each:
        raise InputError(
            f"{parents} `{above}` with {each} `{per}` make {parents * each} {below}, not {children}"
        )


def _fewest_drives(holders: int, width: int) -> int:
    """Equally many in each of so many hosts or racks, such that they divide into groups."""
    return holders if holders >= width else math.lcm(holders, width)


def _totals(options: SystemOptions, width: int) -> dict[str, int]:
    """How many parts there are of each kind, from the top down, for groups of this width."""
    drives, hosts, per_host, racks, per_rack, sites = (getattr(options, name) for name in COUNTS)
    hosts = hosts or (racks and per_rack and racks * per_rack)
    hosts = hosts or (drives and per_host and _ceiling(drives, per_host))
    if per_rack and not hosts:
        raise InputError("`hosts_per_rack` needs `hosts` or `racks`")
    racks = racks or (per_rack and _ceiling(hosts, per_rack))
    drives = drives or (hosts and per_host and hosts * per_host)
    drives_matter = options.failures_per_second or options.drive_size or options.burst
    if not (drives or drives_matter) and (hosts or racks or sites):
        # With drives that never fail, their number does not matter.
        drives = _fewest_drives(hosts or racks or sites, width)
    if not drives:
        raise MissingInputError("give `drives`, or `hosts` and `drives_per_host`, or a `structure`")
    if drives > MAX_DRIVES:
        raise InputError(f"{counted(drives)} drives are over the limit of {MAX_DRIVES:,}")
    _check_agreement(hosts, per_host, drives, "hosts drives_per_host drives")
    _check_agreement(racks, per_rack, hosts, "racks hosts_per_rack hosts")
    found = {kind: n for kind, n in zip(KINDS, (sites, racks, hosts, drives)) if n}
    for (above, many), (kind, few) in zip(found.items(), list(found.items())[1:]):
        if few < many:
            raise InputError(f"{few} {kind}s cannot fill {many} `{above}s`")
    return found


def _of_structure(structure: Structure, tier: str | None) -> Part:
    """In the order of the file, since fixed groups take neighbours."""

    def part_of(component: Component, children: Children) -> Part | None:
        if component["kind"] == "drive" and tier not in (None, component["tier"]):
            return None
        mttf, mttr = component["mttf"], component["mttr"]
        stated = StatedTimes(mttf and mttf.inverse, mttr and mttr.value)
        return Part(component["kind"], None, children, stated=stated)

    tree = Part("site", None, structure.build(part_of))
    if not tree.drives:
        tiers = {c["tier"] for c in structure.components.values() if c["tier"]}
        raise InputError(
            f"`tier` {shown(tier)} is not in the `structure`; {suggestion(str(tier), sorted(tiers))}"
        )
    return tree.merged()


def hardware_of(options: SystemOptions, width: int) -> Part:
    """The tree of parts, from the structure or else from the counts."""
    if options.structure is None:
        if options.tier is not None:
            raise InputError("`tier` needs a `structure`")
        return even_tree(_totals(options, width), {})
    for name in COUNTS:
        if getattr(options, name):
            raise InputError(f"give `structure` or `{name}`, not both")
    return _of_structure(options.structure, options.tier)


def code_of(options: SystemOptions) -> GroupCode:
    """The code of `code`, or of `data` and `parity`."""
    if options.code:
        data, width = options.code.data, options.code.blocks
    elif options.data is None or options.parity is None:
        raise MissingInputError(
            "give `data` and `parity`, a whole `code` such as 6+2 or raidz2:8, or `replicas`"
        )
    else:
        data, width = options.data, options.data + options.parity
    if width > MAX_WIDTH:
        raise InputError(f"{width} chunks in a group are over the limit of {MAX_WIDTH}")
    if options.code:
        return GroupCode(data, Tolerance.of_patterns(width, options.code.decodable))
    return GroupCode.mds(data, width - data)


def _is_fixed(options: SystemOptions) -> bool:
    placement = options.placement or ("groups" if options.groups else "spread")
    if placement != "groups" and options.groups:
        raise InputError(f"give `placement` {placement} or `groups`, not both")
    if placement == "groups" and not options.groups:
        raise MissingInputError("`placement` groups needs their number, `groups`")
    return placement == "partitioned"


def _random_count(options: SystemOptions, hardware: Part, code: GroupCode) -> Fraction | None:
    """As given, or else one group for each file. None if there are files without number."""
    if options.groups:
        return Fraction(options.groups)
    if not options.drive_size:
        return None
    raw = options.drive_size.value * options.fill.value * hardware.drives
    if (files := raw * code.data / code.width / options.file_size.value) < 1:
        raise InputError(
            f"not one file of `file_size` {options.file_size} fits; give a smaller size"
        )
    return files


def _groups_text(
    groups: FixedGroups | RandomGroups, counts: dict[str, int], is_nested: bool
) -> str:
    width, domains = groups.code.width, counts[groups.domain]
    if isinstance(groups, FixedGroups):
        which = f"the drives form {plural(counts['drive'] // width, 'fixed group')} of neighbours"
    elif groups.count is None:
        which = "with no `drive_size`, every group that the placement allows holds data"
    else:
        drawn = counted(round(groups.count))
        which = f"{drawn} groups are drawn at random (results are means over draws)"
    each, extra = divmod(width, domains)
    if domains >= width:
        where = f"each in a different {groups.domain}"
    else:
        where = f"{f'{each} or {each + 1}' if extra else each} in each {groups.domain}"
        if is_nested:
            where += ", each on a different host"
    return f"{which}; a group's {width} chunks lie {where}"


def _random_notes(options: SystemOptions, hardware: Part, groups: RandomGroups) -> list[str]:
    notes, sizes = [], [part.drives for part in topmost(hardware, groups.domain)]
    idle = hardware.drives - groups.drives_filled(hardware)
    unequal = (
        f"{groups.domain}s of {min(sizes)} to {max(sizes)} drives are drawn equally often, "
        "not by their size"
    )
    is_uneven = max(sizes) - min(sizes) > 1
    if groups.inner_domain:
        inner = [part.drives for part in topmost(hardware, groups.inner_domain)]
        if min(inner) < max(inner):
            is_uneven = is_uneven or max(inner) - min(inner) > 1
            unequal = (
                f"{groups.domain}s, and then their {groups.inner_domain}s of {min(inner)} to "
                f"{max(inner)} drives, are drawn equally often, not by their size"
            )
    if idle and options.drive_size:
        notes.append(
            f"{unequal}, so the smallest fills first, and the room of {idle:,} of the "
            f"{hardware.drives:,} drives stays idle; to be cautious, the risk is that "
            "of drives that are all filled"
        )
    elif is_uneven:
        notes.append(unequal)
    if (groups.chunks_per_drive(hardware) or 1) < 1:
        notes.append("there are fewer chunks than drives, so a chunk is larger than a drive holds")
    return notes


def hardware_assumption(options: SystemOptions, hardware: Part) -> Assumption:
    """What there is of each kind, without drives that only stand in for their hosts."""
    counts = count_parts(hardware)
    if options.leaves_out_drives:
        del counts["drive"]
    return Assumption("hardware", f"the hardware is {hardware_text(counts)}")


def _remarks(options: SystemOptions, hardware: Part, groups: FixedGroups | RandomGroups) -> Remarks:
    is_nested = options.failure_domain == nested_domains.NESTED
    assumptions = [
        hardware_assumption(options, hardware),
        Assumption("placement", _groups_text(groups, count_parts(hardware), is_nested)),
    ]
    if options.code and not groups.code.tolerance.is_mds:
        text = (
            f"the code is {options.code.description}; its chunks are dealt to a group's "
            f"drives at random, and a rebuild reads {groups.code.data} of them"
        )
        assumptions.append(Assumption("code", text))
    if isinstance(groups, FixedGroups):
        return Remarks(tuple(assumptions), unshared=f"`placement` partitioned, {ONTO_SPARES}")
    notes = tuple(_random_notes(options, hardware, groups))
    unshared = "a `structure`" if options.structure else ""
    if groups.inner_domain:
        unshared = nested_domains.OPTION
    return Remarks(tuple(assumptions), notes, unshared=unshared)


def _groups(
    options: SystemOptions, hardware: Part, code: GroupCode, is_fixed: bool
) -> FixedGroups | RandomGroups:
    if options.failure_domain == nested_domains.NESTED:
        check_nested_fit(hardware, code.width, is_fixed)
        if is_fixed:
            return nested_domains.fixed_groups(hardware, code)
        return nested_domains.random_groups(hardware, code, _random_count(options, hardware, code))
    hosted = sum(host.drives * n for host, n in topmost(hardware, "host").items())
    domain = options.failure_domain or ("host" if hosted == hardware.drives else "drive")
    check_fit(hardware, domain, code.width, is_fixed)
    if is_fixed:
        return FixedGroups(code, domain)
    return RandomGroups(code, domain, _random_count(options, hardware, code))


def read(options: SystemOptions) -> tuple[Part, FixedGroups | RandomGroups, Remarks]:
    """The hardware, the groups that the placement makes on it, and what to say of both."""
    code, is_fixed = code_of(options), _is_fixed(options)
    hardware = hardware_of(options, code.width)
    groups = _groups(options, hardware, code, is_fixed)
    return hardware, groups, _remarks(options, hardware, groups)
