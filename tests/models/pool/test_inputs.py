"""The options of `pool`: vdevs as text, presets, the what-if table, and bad and extreme input."""

import json
import pickle
from dataclasses import replace

import pytest

from exactrel import InputError, Pool
from exactrel.models.pool.vdevs import parse_vdev

RATES = "--afr 2% --mttr 1d --replacement-time 14d"


@pytest.mark.parametrize(
    ("text", "drives", "parity"),
    [
        ("disk", 1, 0),
        ("mirror:3", 3, 2),
        ("3xraidz2:6@20TB", 6, 2),
        ("raid5:4@3.64TiB,fill=12.5%,name=md0", 4, 1),
        ("6+2,waiting=1,rebuilding=1", 8, 2),
        ("draid2:8d:24c:2s,sparing=1,spares_used=2", 24, 2),
    ],
)
def test_a_vdev_reads_back(text, drives, parity):
    vdev = parse_vdev(text)
    assert (str(vdev), vdev.drives, vdev.parity) == (text, drives, parity)


def test_a_name_cannot_change_a_vdev():
    assert not parse_vdev(str(replace(parse_vdev("mirror:2"), name="a,waiting=1"))).waiting


def test_a_preset_fills_in_only_what_is_not_given():
    pool = Pool(vdev="raidz2:6@8TB", preset="field", mttf="40y", replacement_time="0s")
    for copy in (pool, replace(pool), pickle.loads(pickle.dumps(pool))):
        assert (copy.afr, str(copy.ure), str(copy.replacement_time)) == (None, "2.5e-17", "0s")
        assert sum("from the preset" in line for line in copy.assumptions()) == 2
    assert str(replace(pool, preset="datasheet").ure) == "1e-15"
    assert replace(pool, preset=None).ure is None
    assert replace(pool, mttr="1d").rebuild_speed is None
    assert str(replace(pool, mttf=None).afr) == "1.7%"
    assert str(replace(replace(pool, ure="1e-16"), preset="datasheet").ure) == "1e-16"


def test_a_sweep_replaces_a_preset_s_value(cli):
    flags = "pool --vdev raidz2:6@8TB --preset field"
    swept = cli("sweep", *flags.split(), "--vary", "mttf=10y,20y", "--digits 12").out
    for mttf in ("10y", "20y"):
        given = {"ure": "2.5e-17", "rebuild_speed": "100MB/s", "replacement_time": "3d"}
        assert str(Pool(vdev="raidz2:6@8TB", mttf=mttf, **given).mttdl().value) in swept


@pytest.mark.parametrize(
    "flags",
    [
        "--vdev 2xraidz2:6 --vdev mirror:2@1TB --missing 1 --preset field --drive-size 8TB",
        f"--vdev draid1:4d:11c:1s --vdev disk --stress 2,5 --latent-errors 1/y --scrub 1mo {RATES}",
        "--vdev raid5:4@8TB --preset datasheet --failures 3 --drive-days 90000 --mission 5y",
    ],
)
def test_the_inputs_of_each_change_give_its_nines(cli, flags):
    rows = json.loads(cli("solve", "pool", *flags.split(), "--what-if", "--json").out)["what_if"]
    assert len(rows) >= 5
    for row in rows:
        mission = row["inputs"].pop("mission")
        assert str(Pool(**row["inputs"]).solve("nines", mission=mission).value) == row["nines"]


def test_a_new_hot_spare_goes_to_the_drive_that_waits():
    pool = Pool(vdev="2xmirror:2", missing=1, afr="2%", mttr="1d", replacement_time="14d")
    changed = replace(pool, **pool.changes_to_try()[0].options)
    assert [str(vdev) for vdev in changed.vdevs] == ["mirror:2,rebuilding=1", "mirror:2"]
    assert (changed.spares, changed.spares_used) == (1, 1)


def test_the_opening_lines():
    given = {"vdev": ["raidz2:6", "mirror:2,name=special"], "afr": "2%", "mttr": "1d"}
    assert "The weakest vdev is special" in " ".join(Pool(**given).summary())
    assert "before it is whole again" in " ".join(Pool(**given, missing=2).summary())
    lost = Pool(**given, missing=3)
    assert "meets no target" in lost.summary()[-1]
    assert lost.loss_probability().value == 1


@pytest.mark.parametrize(
    ("keywords", "complaint"),
    [
        ({"vdev": "raidz9:12"}, "no kind of vdev"),
        ({"vdev": "raidz2:2"}, "at least 3 drives"),
        ({"vdev": "raidz2"}, "give its drives"),
        ({"vdev": "0xmirror:2"}, "0xmirror"),
        ({"vdev": "draid2:8d:9c:2s"}, "do not fit"),
        ({"vdev": "mirror:2,wating=1"}, "waiting"),
        ({"vdev": []}, "vdev"),
        ({"missing": 3}, "`missing`"),
        ({"spares_used": 1}, "`spares_used`"),
        ({"stress": "0.5"}, "factors of 1 or more"),
        ({"ure": "1e-15"}, "`drive_size`"),
    ],
)
def test_bad_input(keywords, complaint):
    with pytest.raises(InputError, match=complaint):
        Pool(**{"vdev": "mirror:2", **keywords})


@pytest.mark.parametrize(
    "value", ["0", "1e-400", pytest.param("1e400", marks=pytest.mark.slow), "inf"]
)
@pytest.mark.parametrize(
    "flag",
    [
        "--afr {}",
        "--mttr {}d",
        "--replacement-time {}d",
        "--stress {}",
        "--mission {}y",
        "--ure {}",
    ],
)
def test_extremes_get_an_answer_or_one_error(cli, flag, value):
    given = f"--vdev 2xmirror:2@1TB --spares 1 --missing 1 {RATES}".split()
    name, text = flag.format(value).replace("infd", "inf").split()
    if name in given:
        del given[given.index(name) : given.index(name) + 2]
    run = cli("solve", "pool", *given, name, text)
    assert "loss_probability" in run.out if run.status == 0 else len(run.err.splitlines()) == 1


def test_the_opening_lines_say_if_read_errors_are_most_of_the_risk():
    pool = Pool(vdev="mirror:2@20TB", preset="field")
    assert "Most of that is a read error" in " ".join(pool.summary())
    assert "read error" not in " ".join(replace(pool, ure="1e-20").summary())


def test_a_preset_gives_bare_disks_nothing_that_has_no_effect():
    assert Pool(vdev="4xdisk@20TB", preset="field").notes() == []


def test_spares_count_in_a_closed_form_whose_wait_is_a_symbol(cli):
    run = cli("derive pool --vdev mirror:2 --spares 1")
    assert "rho" in run.out and "left out; give --replacement-time" not in run.out
    assert run.err == ""
    assert (
        "--spares has no effect"
        in cli("solve pool --vdev mirror --spares 1 --afr 1% --mttr 1d").err
    )
