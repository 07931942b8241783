"""What an answer says of a pool: its layout, its risk in plain words, its assumptions and warnings."""

from collections.abc import Iterable, Mapping
from dataclasses import replace
from decimal import Decimal

from exactrel.arithmetic.quantities import SECONDS, Quantity
from exactrel.arithmetic.results import Result
from exactrel.models.common.remarks import doubtful_read_errors, slow_repair, without_effect
from exactrel.models.common.wording import nines_floor, odds, outside_causes
from exactrel.models.drives import EXPONENTIAL
from exactrel.models.pool.options import PoolOptions
from exactrel.models.pool.vdevs import Vdev
from exactrel.support.phrases import plural

_WIDE = Decimal("1.5")


def called(vdev: Vdev) -> str:
    """Its name and kind, or just its kind."""
    return f"{vdev.name} ({vdev.words})" if vdev.name else vdev.words


def _state(vdev: Vdev) -> list[str]:
    parts = {
        "missing": vdev.waiting,
        "rebuilding": vdev.rebuilding,
        "rebuilding onto a distributed spare": vdev.sparing,
    }
    texts = [f"{plural(drives, 'drive')} {what}" for what, drives in parts.items() if drives]
    if vdev.spares_used:
        texts.append(f"{plural(vdev.spares_used, 'distributed spare')} in use")
    return texts


def _vdev_line(vdev: Vdev) -> str:
    shape = vdev.shape if vdev.count == 1 else f"{vdev.count:,} x {vdev.shape}"
    details = [f"{shape} of {vdev.drive_size} drives" if vdev.drive_size else shape]
    if vdev.fill and not vdev.rebuilds_whole_drives:
        details.append(f"{vdev.fill} full")
    line = ", ".join(details + _state(vdev))
    return f"{vdev.name}: {line}" if vdev.name else line


def layout(pool: PoolOptions) -> list[str]:
    """The pool as it was understood, so that its owner can check that."""
    drives = plural(sum(vdev.count * vdev.drives for vdev in pool.vdevs), "drive")
    spares = plural(pool.spares, "hot spare") if pool.spares else "no hot spare"
    if pool.spares_used:
        spares += f" ({pool.spares_used} in use)"
    title = f"{pool.label} has" if pool.label else "The pool has"
    return [f"{title} {drives} and {spares}:", *(f"  {_vdev_line(vdev)}" for vdev in pool.vdevs)]


def _is_wide(risk: Result) -> bool:
    return risk.upper > _WIDE * risk.lower


def _chance(risk: Result) -> str:
    """Rounded for a sentence, after "about" or "at most"."""
    return f"{'at most' if _is_wide(risk) else 'about'} {odds(risk.upper)}"


def _span(mission: Quantity) -> str:
    return "a year" if mission.value == SECONDS["y"] else f"in {mission}"


def verdict(risk: Result, mission: Quantity) -> list[str]:
    """The chance of loss and its nines, and a caution if they are too many to believe."""
    if not risk.upper:
        return ["No failure that is counted here can lose the pool."]
    nines = nines_floor(abs(min(risk.upper, Decimal(1)).log10()))
    hedge = ", at worst," if risk.bound and not (risk.approximation or _is_wide(risk)) else ""
    line = f"The chance of losing data is{hedge} {_chance(risk)} {_span(mission)}"
    if _is_wide(risk):
        line += ", and may be much less, as only wide bounds are known"
    if nines:
        line += f": {'at least ' if _is_wide(risk) else ''}{nines} nines"
    return [f"{line}.", *outside_causes(nines)]


def cause(risk: Result, without_read_errors: Result, mission: Quantity) -> list[str]:
    """A line if read errors are most of the risk, as they cost far less than a lost vdev does."""
    if not 0 < 2 * without_read_errors.upper < risk.lower:
        return []
    alone = f"{_chance(without_read_errors)} {_span(mission)}"
    return [
        "Most of that is a read error in a rebuild, which loses some blocks. "
        f"The chance of losing a whole vdev is {alone}."
    ]


def degraded(pool: PoolOptions, before_whole: Result) -> str:
    missing = sum(vdev.count * vdev.missing for vdev in pool.vdevs)
    chance = f"{_chance(before_whole)}" if before_whole.upper else "zero"
    return f"It misses {plural(missing, 'drive')}: the chance of loss before it is whole again is {chance}."


def are_alike(vdevs: Iterable[Vdev]) -> bool:
    """Whether they differ only in their names and counts."""
    return len({replace(vdev, count=1, name="") for vdev in vdevs}) == 1


def riskiest(risks: Mapping[Vdev, Result]) -> Vdev | None:
    """The vdev with the highest risk alone, or None if none can be lost."""
    vdev = max(risks, key=lambda vdev: risks[vdev].upper)
    return vdev if risks[vdev].upper else None


def weakest(risks: Mapping[Vdev, Result], mission: Quantity) -> str:
    """From the risk of one vdev of each kind alone."""
    if (vdev := riskiest(risks)) is None:
        return "No vdev is weaker than another."
    alone = f"alone, {_chance(risks[vdev])} {_span(mission)}"
    if are_alike(risks):
        return f"No vdev is the weakest, as all are alike: each {alone}."
    is_ambiguous = not vdev.name and sum(each.words == vdev.words for each in risks) > 1
    which = f"the {_vdev_line(replace(vdev, count=1))}" if is_ambiguous else called(vdev)
    return f"The weakest vdev is {which}: {alone}."


def left_out(pool: PoolOptions) -> list[str]:
    """What raises the risk of real pools, and is not counted for this one."""
    rebuilds = any(vdev.parity for vdev in pool.vdev)
    silent = {
        "the wait for a new drive": rebuilds and pool.replacement_time is None,
        "read errors": pool.ure is None and pool.latent_errors is None,
        "drives that fail together": rebuilds and pool.stress is None,
        "the loss of the whole machine": True,
    }
    return [words for words, is_silent in silent.items() if is_silent]


def _wait_is_symbol(pool: PoolOptions) -> bool:
    """With no failure rate there are no numbers, but only closed forms."""
    return pool.has_open_wait and pool.failures_per_second is None


def assumptions(pool: PoolOptions) -> list[str]:
    found = [EXPONENTIAL, "the pool is lost when any vdev misses more drives than its parity"]
    if pool.stress:
        found[0] = (
            "all times are exponential, and failures are independent but for the stress within a "
            "vdev that misses a drive"
        )
    if pool.rebuilds == "shared":
        found.append("the rebuilds under way divide the bandwidth of one among them")
    else:
        found.append("rebuilds do not slow each other")
    if pool.replacement_time is None and not _wait_is_symbol(pool):
        found.append("the wait for a new drive is left out; give `replacement_time`")
    elif pool.spares and (pool.waits or _wait_is_symbol(pool)):
        found.append("a free hot spare takes over at once, fits any vdev, and does not itself fail")
    if any(vdev.missing for vdev in pool.vdevs):
        found.append(
            "only the chances of loss start from the state now, and all else from a whole pool"
        )
    if pool.has_read_errors:
        found.append("a read error loses data when it meets a rebuild with no parity left")
        found += pool.scrub_assumptions()
        if any(0 < vdev.missing == vdev.parity for vdev in pool.vdevs):
            found.append("a vdev that has no parity left now has all of that rebuild ahead of it")
    elif pool.ure is None and pool.latent_errors is None:
        found.append("read errors are left out; give `ure` and `drive_size`")
    return found


def warnings(pool: PoolOptions) -> list[str]:
    vdevs = pool.vdevs
    counts_bytes = pool.has_read_errors or (pool.rebuild_speed and not pool.mttr)
    fragile = "mttr rebuild_speed replacement_time spares stress rebuilds ure latent_errors scrub"
    idle = without_effect(
        pool,
        (not any(v.parity for v in vdevs), fragile, "with no parity: nothing is rebuilt"),
        (pool.mttr, "rebuild_speed", "when `mttr` is given"),
        (
            not (pool.waits or _wait_is_symbol(pool)),
            "spares spares_used",
            "on numbers without a `replacement_time`",
        ),
        (all(v.drive_size for v in pool.vdev), "drive_size", "when every vdev has its own"),
        (not counts_bytes, "drive_size fill", "without `rebuild_speed` or read errors"),
        (all(v.rebuilds_whole_drives for v in vdevs), "fill", "on md, which rebuilds whole drives"),
        (pool.latent_errors is None, "scrub", "without `latent_errors`"),
    )
    free = pool.spares - (pool.spares_used or 0)
    if free and pool.waits and any(vdev.waiting for vdev in vdevs):
        idle.append("a missing drive waits although a hot spare is free; it is taken to wait on")
    sized = min(filter(None, (v.drive_size for v in vdevs)), key=lambda q: q.value, default=None)
    return [
        *(pool.remarks or ()),
        *idle,
        *slow_repair("mttr", pool.mttr, pool.failures_per_second),
        *doubtful_read_errors(pool.ure, sized),
    ]
