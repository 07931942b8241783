"""Strategies for small systems. Each layout is drawn so that it fits its hardware."""

import math

from hypothesis import strategies as st

from exactrel.models.ceph.dump import CephDump, CephPool, PlacementGroup
from exactrel.models.common.code_specs import parse_code
from exactrel.models.system import System
from exactrel.testing.quantities import (
    DELAYS,
    DRIVE_SIZES,
    EVENT_RATES,
    FAILURE_RATES,
    LIFETIMES,
    READ_ERRORS,
    REPAIR_TIMES,
    SPEEDS,
    Keywords,
    built,
    keywords,
    optional,
)

NON_MDS_CODES = ("azure:2,2,1", "azure:4,2,1", "ceph:2,2,2")
_DOWN = {"drives": "down", "hosts": "hosts_down", "racks": "racks_down"}


@st.composite
def _codes(draw: st.DrawFn) -> tuple[Keywords, int]:
    """A code and its width."""
    if draw(st.integers(0, 4)) == 4:
        code = draw(st.sampled_from(NON_MDS_CODES))
        return {"code": code}, parse_code(code).blocks
    data, parity = draw(st.integers(1, 4)), draw(st.integers(0, 3))
    return {"data": data, "parity": parity}, data + parity


def _random_placements() -> st.SearchStrategy[Keywords]:
    return keywords(groups=st.integers(1, 40)) | keywords(placement=st.just("spread"))


@st.composite
def _causes(draw: st.DrawFn, counts: dict[str, int], read_errors: bool = True) -> Keywords:
    """Failures, rebuilds, outages and parts down, for so many drives, hosts and racks."""
    given: Keywords = {"afr": draw(FAILURE_RATES)}
    derived = counts["drives"] > 1 and draw(st.booleans())
    if derived:
        given["rebuild_speed"] = draw(SPEEDS)
        given |= draw(optional(detection_delay=DELAYS))
        if counts.get("hosts", 0) > 1:
            given |= draw(optional(network=SPEEDS))
    else:
        given["mttr"] = draw(REPAIR_TIMES)
    errors = draw(READ_ERRORS) if read_errors else {}
    sized = draw(st.booleans())
    if derived or errors or sized:
        given |= {"drive_size": draw(DRIVE_SIZES), **errors}
        given |= draw(optional(fill=st.sampled_from(["50%", "10%"])))
    for kind in ("host", "rack"):
        if f"{kind}s" not in counts:
            continue
        if draw(st.booleans()):
            given[f"{kind}_afr"] = draw(FAILURE_RATES)
            if not derived or counts[f"{kind}s"] == 1 or draw(st.booleans()):
                given[f"{kind}_rebuild_time"] = draw(REPAIR_TIMES)
        given |= draw(optional(**{f"{kind}_outages": EVENT_RATES, f"{kind}_outage_time": DELAYS}))
    if draw(st.integers(0, 3)) == 3:
        for parts in draw(st.lists(st.sampled_from([*counts]), min_size=1, unique=True)):
            given[_DOWN[parts]] = draw(st.integers(1, min(counts[parts], 5)))
    return given


@st.composite
def _counts(draw: st.DrawFn, domain: str, width: int, fixed: bool) -> dict[str, int]:
    """Drives, and perhaps hosts and racks. Under random groups the domains may differ in size."""
    if fixed:
        fewer = range(1, width) if domain != "drive" else ()
        domains = draw(st.sampled_from([width, 2 * width, *fewer]))
    else:
        domains = width + draw(st.integers(0 if domain == "drive" else 1 - width, 3))
    each = 1
    if domain != "drive":
        step = width // math.gcd(width, domains) if fixed else 1
        each = step * (math.ceil(width / (domains * step)) + draw(st.integers(0, 1)))
    counts = {"drives": domains * each, f"{domain}s": domains}
    if domain == "rack":
        if draw(st.booleans()):
            counts["hosts"] = domains * draw(st.sampled_from([n for n in (1, 2) if each % n == 0]))
    else:
        if domain == "drive" and draw(st.booleans()):
            counts["hosts"] = draw(st.integers(1, min(domains, 4)))
        if draw(st.booleans()):
            counts["racks"] = draw(st.integers(1, min(counts.get("hosts", domains), 3)))
    if not fixed and domain != "drive":
        counts["drives"] += draw(st.integers(0, domains - 1))
    return counts


@st.composite
def _planned(draw: st.DrawFn) -> Keywords:
    code, width = draw(_codes())
    fixed = not draw(st.integers(0, 2))
    placement = {"placement": "partitioned"} if fixed else draw(_random_placements())
    domain = draw(st.sampled_from(["drive", "host", "rack"]))
    counts = draw(_counts(domain, width, fixed))
    if domain != ("host" if "hosts" in counts else "drive"):
        placement["failure_domain"] = domain
    return counts | code | placement | draw(_causes(counts))


@st.composite
def _nested(draw: st.DrawFn) -> Keywords:
    """Racks with a host for each chunk. Under random groups the hosts may differ in size."""
    code, width = draw(_codes())
    racks, fixed = draw(st.integers(1, 3)), not draw(st.integers(0, 2))
    per_rack = math.ceil(width / racks) + draw(st.integers(0, 1))
    hosts, placement = racks * per_rack, {"placement": "partitioned"}
    if fixed and racks <= width:
        drives = math.lcm(hosts, width)
    else:
        drives, placement = hosts + draw(st.integers(0, hosts)), draw(_random_placements())
    counts = {"drives": drives, "hosts": hosts, "racks": racks}
    return counts | code | placement | {"failure_domain": "rack,host"} | draw(_causes(counts))


@st.composite
def _structured(draw: st.DrawFn) -> Keywords:
    """Two kinds of host, which differ in their number of drives and in the drives' lifetime."""
    code, width = draw(_codes())
    hosts = [draw(st.integers(1, 3)) for _ in range(2)]
    least = math.ceil(width / sum(hosts))
    components: list[Keywords] = []
    drives = 0
    for name, count in zip("ab", hosts):
        each = least + draw(st.integers(0, 2))
        drive = {"name": f"drive-{name}", "kind": "drive", "parent": name, "count": each}
        own_lifetime = draw(optional(mttf=LIFETIMES)) if components else {}
        components += [{"name": name, "kind": "host", "count": count}, drive | own_lifetime]
        drives += count * each
    causes = draw(_causes({"drives": drives, "hosts": sum(hosts)}))
    return {"structure": components} | code | draw(_random_placements()) | causes


@st.composite
def dumps(draw: st.DrawFn) -> CephDump:
    """A healthy cluster with one or two pools, on hosts of up to three OSDs, perhaps in racks."""
    pools = []
    for number in range(1, draw(st.integers(1, 2)) + 1):
        data, parity = draw(st.integers(1, 3)), draw(st.integers(0, 2))
        pools.append(
            CephPool(str(number), f"pool{number}", code=(data, parity), size=data + parity)
        )
    osds = max(pool.size or 0 for pool in pools) + draw(st.integers(0, 5))
    clean = frozenset({"active", "clean"})
    for pool in pools:
        for group in range(draw(st.integers(1, 6))):
            acting = tuple(draw(st.permutations(range(osds)))[: pool.size])
            pool.groups.append(PlacementGroup(acting, None, f"{pool.number}.{group:x}", clean))
    per_host = draw(st.integers(1, 3))
    sizes = {"host": per_host} | draw(optional(rack=st.just(2 * per_host)))
    domains = {
        kind: {
            f"{kind}{first // size}": frozenset(range(first, min(first + size, osds)))
            for first in range(0, osds, size)
        }
        for kind, size in sizes.items()
    }
    return CephDump(pools, domains)


@st.composite
def _listed(draw: st.DrawFn) -> Keywords:
    dump = draw(dumps())
    counts = {"drives": len(dump.osds)}
    for kind, buckets in dump.domains.items():
        counts[f"{kind}s"] = sum(not osds.isdisjoint(dump.osds) for osds in buckets.values())
    return {"dump": dump} | draw(_causes(counts))


@st.composite
def _two_level(draw: st.DrawFn) -> Keywords:
    code = {name: draw(st.integers(1, 2)) for name in ("data", "local_data")}
    code |= {name: draw(st.integers(0, 2)) for name in ("parity", "local_parity")}
    width, pool = code["data"] + code["parity"], code["local_data"] + code["local_parity"]
    if extra := draw(st.integers(0, 2)):
        code["local_pool"] = pool = pool + extra
    placement = draw(st.sampled_from(["partitioned", "spread"]))
    racks = width + draw(st.integers(0, 1)) * (width if placement == "partitioned" else 1)
    counts = {"drives": racks * pool * draw(st.integers(1, 2)), "racks": racks}
    return counts | code | {"placement": placement} | draw(_causes(counts, read_errors=False))


@st.composite
def system_keywords(draw: st.DrawFn) -> Keywords:
    # Planned systems have the most variety, so they are drawn as often as all the others.
    sort = draw(st.sampled_from([_planned] * 4 + [_structured, _listed, _two_level, _nested]))
    return draw(sort())


def systems() -> st.SearchStrategy[System]:
    """Generate small systems of every sort, hopeless as well as sound.

    Groups are fixed, random, spread, or listed in a made-up Ceph dump. Codes are MDS, not MDS
    or of two levels, failure domains may be nested, and the hardware is equal or not. Hosts and
    racks may fail and have outages, reads may fail, and parts may be down at once. Rebuild times
    are stated or derived, and last from minutes to centuries. Drives always fail, from 0.01% to
    five times a year.

    Returns
    -------
    hypothesis.strategies.SearchStrategy of System
        It shrinks towards one fixed group of few drives, with no other cause of loss.

    Examples
    --------
    >>> from hypothesis import given, settings
    >>> @settings(max_examples=5, deadline=None, derandomize=True)
    ... @given(systems())
    ... def test_the_ceiling_grows_with_the_mission(system):
    ...     assert system.loss_probability("1y").lower <= system.loss_probability("2y").upper
    >>> test_the_ceiling_grows_with_the_mission()
    """
    return built(System, system_keywords())
