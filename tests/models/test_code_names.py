"""A code's usual names give the same model as its data and parity."""

import pytest

from exactrel import InputError, KofN, Lrc, Odf, Raid, Stripe, System, load, sweep

RATES = "--afr 2% --mttr 1d"
NAMES = {
    "--code 6+2": (6, 2),
    "--code RAID-Z2:8": (6, 2),
    "--code raidz2 --data 6": (6, 2),
    "--code raidz:4": (3, 1),
    "--code raid6:6": (4, 2),
    "--code mirror": (1, 1),
    "--code raid1:3": (1, 2),
    "--replicas 3": (1, 2),
    "--replicas 1": (1, 0),
}
OTHERS = {
    "raid": RATES,
    "system": f"--drives 24 --placement spread {RATES}",
    "kofn": "--block-loss 1%",
    "stripe": "--node-mttf 1y --mttr 1h",
    "odf": f"--drives 24 {RATES}",
}


@pytest.mark.parametrize("model", OTHERS)
@pytest.mark.parametrize("name", NAMES)
def test_a_name_gives_the_same_report(cli, model, name):
    numbers = "--data {} --parity {}".format(*NAMES[name])
    assert cli.json("solve", model, name, OTHERS[model]) == cli.json(
        "solve", model, numbers, OTHERS[model]
    )


@pytest.mark.parametrize("kind", [Raid, KofN, Stripe, Odf])
def test_keywords(kind):
    assert kind(code="6 + 2") == kind(data=6, parity=2)
    assert kind(replicas=3) == kind(data=1, parity=2)


def test_lrc_takes_a_name_as_reed_solomon():
    assert Lrc(code="6+2").inputs()["code"] == "rs:6,2"


def test_raid_levels_are_fixed_groups():
    fixed = System(drives=24, data=6, parity=2, placement="partitioned")
    assert System(drives=24, code="raidz2:8") == fixed
    assert System(drives=24, code="6+2").placement is None
    assert System(drives=24, code="raidz2:8", groups=9).placement is None
    assert System(drives=8, code="raidz2").data == 6


@pytest.mark.parametrize(
    ("saved", "flags", "code"),
    [
        ("data = 6\nparity = 3", "--code 8+2", ("8", "2")),
        ("data = 6\nparity = 3", "--code raidz2", ("6", "2")),
        ("data = 6\nparity = 3", "--replicas 3", ("1", "2")),
        ('code = "6+3"', "--parity 4", ("6", "4")),
        ('code = "6+3"', "", ("6", "3")),
        ("replicas = 3", "--code 4+2", ("4", "2")),
        ('code = "azure:6,2,2"', "--code 4+2", ("4", "2")),
        ('code = "azure:6,2,2"', "--data 4 --parity 2", ("4", "2")),
    ],
)
def test_a_flag_replaces_the_saved_code(cli, write, saved, flags, code):
    text = f'model = "system"\ndrives = 24\ngroups = 9\nafr = "2%"\nmttr = "1d"\n{saved}'
    inputs = cli.json("solve", write("s.toml", text), flags, "--only nines")["inputs"]
    assert (inputs["data"], inputs["parity"]) == code and "code" not in inputs


def test_any_other_code_replaces_saved_numbers(cli, examples):
    path = examples / "twelve-hosts.toml"
    inputs = cli.json("solve", path, "--code rs:8,2 --only nines")["inputs"]
    assert inputs["code"] == "rs:8,2" and "data" not in inputs
    assert load(path, code="rs:8,2").code.data == 8


@pytest.mark.parametrize("name", ["raid5", "raid5.txt"])
def test_a_matrix_file_keeps_a_name_that_is_a_codes_too(cli, write, monkeypatch, name):
    matrix = write(name, "1 0 1\n0 1 1\n")
    scenario = write("s.toml", f'model = "lrc"\ncode = "{name}"')
    assert cli.results("solve", scenario)["blocks"]["value"] == "3"
    monkeypatch.chdir(matrix.parent)
    assert cli.results("solve lrc --code", name)["blocks"]["value"] == "3"


def test_names_can_be_swept():
    rows = sweep(Raid, {"code": "6+2,8+3"}, afr="1%", mttr="1d", jobs=1)
    rows += sweep(Raid(data=6, parity=2, afr="1%", mttr="1d"), {"replicas": "2..3"}, jobs=1)
    codes = [(row["inputs"]["data"], row["inputs"]["parity"]) for row in rows]
    assert codes == [("6", "2"), ("8", "3"), ("1", "1"), ("1", "2")]


def test_a_design_takes_a_name(cli):
    options = f"--capacity 100TB --nines 3 --drive-size 20TB {RATES}"
    named, numbered = (
        cli.json("design system", code, options) for code in ("--replicas 3", "--data 1 --parity 2")
    )
    assert named == numbered


@pytest.mark.parametrize(
    ("flags", "words"),
    [
        ("--code 6+2 --data 6", "give --data or --code, not both"),
        ("--code rs:6,2 --data 6", "give --data or --code, not both"),
        ("--code raidz2 --parity 2", "give --parity or --code, not both"),
        ("--code 6+2 --replicas 3", "give --code or --replicas, not both"),
        ("--code raidz2:2", "no drive for data"),
        ("--code 0+2", "--code: "),
        ("--code 900+2", "200"),
        ("--replicas 0", "--replicas: "),
        ("--code raidz2", "raidz2:8"),
        ("--code raidz9", "raidz2:8"),
    ],
)
def test_refusals(cli, flags, words):
    assert words in cli.refusal("solve system --hosts 8 --drives-per-host 3", flags, RATES)


def test_an_unknown_name_lists_the_known_ones():
    with pytest.raises(InputError, match=r"6\+2, raidz2:8"):
        Raid(code="azure:12,2,2")
