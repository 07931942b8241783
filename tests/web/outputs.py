"""Output of zpool for the page's tests."""


def zpool_status(pool, vdevs, state="ONLINE"):
    """`vdevs` has each vdev's drives by its name. A drive whose name ends in "!" has failed."""
    rows = [f"\t{'NAME':<40}STATE     READ WRITE CKSUM"]

    def add(indent, name, health):
        rows.append(f"\t{' ' * indent + name:<40}{health:<10}   0     0     0")

    add(0, pool, state)
    for vdev, drives in vdevs.items():
        add(2, vdev, "DEGRADED" if any(drive.endswith("!") for drive in drives) else "ONLINE")
        for drive in drives:
            add(4, drive.removesuffix("!"), "FAULTED" if drive.endswith("!") else "ONLINE")
    table = "\n".join(rows)
    return f"  pool: {pool}\n state: {state}\nconfig:\n\n{table}\n\nerrors: No known data errors\n"


def drives(prefix, count):
    return [f"{prefix}{number}" for number in range(count)]
