"""The Python behind the page. These need no browser."""

import json
from collections import Counter
from pathlib import Path

import pytest

from exactrel.models.common.wording import OUTSIDE_CAUSES
from web import calculator
from web.calculator.form import MODELS, describe, parameters
from web.calculator.labels import FIELD_LABELS, in_words, result_label

RATES = "afr=1% drive_size=8TB rebuild_speed=50MB/s"
OBSERVED = "failures=10 drive_days=100000 drive_size=8TB rebuild_speed=50MB/s ure=1e-15"


def inputs_of(text):
    return dict(pair.split("=", 1) for pair in text.split())


def ask(question, model, inputs, *rest):
    return json.loads(calculator.respond(json.dumps([question, model, inputs, None, *rest])))


def solved(model, text):
    answer = ask("solve", model, inputs_of(text))
    assert "error" not in answer, answer
    return answer


@pytest.mark.parametrize("model", MODELS)
def test_every_field_has_a_label_of_its_own(model):
    labels = [FIELD_LABELS[model][name] for name in parameters(model)]
    assert len(set(labels)) == len(labels) and all(label[0].isupper() for label in labels)
    form = describe(Path(calculator.__file__).parents[1] / "examples.toml")[model]
    assert sorted(field["label"] for field in form["fields"]) == sorted(labels)


@pytest.mark.parametrize(
    ("model", "text"),
    [
        (
            "system",
            "datacenters=3 racks=9 hosts=27 drives_per_host=4 code=4+2 groups=100 down=3 min_chunks=5 "
            f"host_afr=1% rack_afr=0.1% datacenter_afr=0.01% {OBSERVED}",
        ),
        ("system", f"hosts=12 drives_per_host=4 code=4+2 groups=100 priority=true {RATES}"),
        ("system", f"hosts=12 drives_per_host=4 code=4+2 groups=100 burst=3@0.1/y {RATES}"),
        ("system", f"racks=12 drives=720 code=10+2 local_data=17 local_parity=3 {RATES}"),
        ("pool", f"vdev=raidz2:6 missing=1 {OBSERVED}"),
        ("raid", f"data=6 parity=2 groups=3 {OBSERVED}"),
    ],
)
def test_every_result_has_a_label(model, text):
    built = calculator.layout_of(model, inputs_of(text), None).model
    only_on_request = ("mlr", "loss_rate[", "object_loss_probability")
    names = [name for name in built.measures() if not name.startswith(only_on_request)]
    assert [name for name in names if result_label(name) == name] == []


def test_a_message_names_fields_by_their_labels_but_leaves_names_alone():
    message = "`afr` and `groups` of my_pool`ure` set mttdl"
    expected = (
        "“Drive failure rate” and “Number of arrays” of my_pool`ure` set “Mean time to data loss”"
    )
    assert in_words(message, "raid", "my_pool`ure`") == expected


@pytest.mark.parametrize(
    ("model", "text"),
    [
        ("system", "hosts=6 drives_per_host=4 drive_size=8TB replicas=3 groups=64 preset=field"),
        (
            "system",
            "drives=24 hosts=8 drive_size=8TB code=raidz2:8 preset=field mttf=1e6h mission=5y",
        ),
        ("pool", "vdev=2xmirror:2;raidz1:3 missing=1 drive_size=4TB preset=datasheet"),
    ],
)
def test_the_inputs_of_a_what_if_row_give_its_figure(model, text):
    rows = [
        row for some in ask("what_if", model, inputs_of(text), 99)["lists"] for row in some["rows"]
    ]
    assert len(rows) > 3
    for row in rows:
        after = calculator.layout_of(model, row["inputs"], None)
        assert str(after.model.solve("nines", mission=after.mission).value) == row["digits"]
        assert ("afr" in row["inputs"]) == ("twice" in row["change"] and "mttf" not in text)


def test_leaving_out_read_errors_does_not_bring_in_the_presets():
    with_preset = solved("raid", "data=6 parity=2 drive_size=20TB preset=datasheet")
    without = solved("raid", "data=6 parity=2 drive_size=20TB afr=0.35% rebuild_speed=100MB/s")
    assert with_preset["causes"][1]["nines"] == without["nines"] != with_preset["nines"]


def within(shapes):
    for shape in shapes:
        yield shape
        yield from within(shape.get("parts", ()))


def kinds(shapes):
    return Counter(shape["kind"] for shape in within(shapes))


@pytest.mark.parametrize(
    ("text", "chunks_in_each_box"),
    [
        ("hosts=4 drives_per_host=24 code=10+4 groups=64", [4, 4, 3, 3]),
        ("hosts=6 drives_per_host=2 code=2+1 placement=partitioned", [1, 1, 1, 0, 0, 0]),
        ("racks=3 hosts=12 drives=48 code=4+2 failure_domain=rack,host groups=64", [2, 2, 2]),
        ("racks=40 hosts=400 drives=4000 code=8+2 failure_domain=rack groups=64", [1] * 10),
    ],
)
def test_a_groups_chunks_are_spread_over_its_failure_domains(text, chunks_in_each_box):
    (row,) = solved("system", f"{text} {RATES}")["drawing"]["rows"]
    counts = [kinds([box]) for box in row["shapes"]]
    assert [count["data"] + count["parity"] for count in counts] == chunks_in_each_box
    assert kinds(row["shapes"])["parity"] == int(inputs_of(text)["code"].partition("+")[2])
    assert "not drawn" not in row["caption"]


@pytest.mark.parametrize(
    ("cause", "words", "marked"),
    [
        ("host_afr=1e-9", "failing drives", "data"),
        ("ure=1e-14", "read errors", "data"),
        ("host_afr=10%", "lost hosts", "host"),
        ("rack_afr=1%", "lost racks", "rack"),
    ],
)
def test_the_mark_is_on_the_part_whose_cause_matters_most(cause, words, marked):
    answer = solved("system", f"racks=2 hosts=8 drives=32 code=4+2 groups=64 {cause} {RATES}")
    (row,) = answer["drawing"]["rows"]
    assert [shape["kind"] for shape in within(row["shapes"]) if "weakest" in shape] == [marked]
    assert words in answer["drawing"]["weakest"]
    assert answer["summary"][1].startswith(words.capitalize())


def test_a_pools_weakest_vdev_is_drawn_however_many_there_are():
    vdevs = ";".join([*(f"raidz2:{drives}" for drives in range(4, 12)), "raidz1:5,waiting=1"])
    *others, last = solved("pool", f"vdev={vdevs} {RATES}")["drawing"]["rows"]
    assert len(others) == 8 and sum(bool(row["shapes"]) for row in others) == 5
    assert last["shapes"][0]["weakest"]
    assert kinds(last["shapes"]) == {"vdev": 1, "data": 4, "missing": 1}


@pytest.mark.parametrize(
    ("model", "wide", "narrow"),
    [("raid", "code=6+8", "code=6+2"), ("pool", "vdev=6+8", "vdev=6+2")],
)
def test_the_summary_opens_with_the_chance_and_doubts_too_many_nines(model, wide, narrow):
    summaries = [solved(model, f"{code} {RATES}")["summary"] for code in (wide, narrow)]
    assert all(lines[0].startswith("The chance of losing data") for lines in summaries)
    assert [OUTSIDE_CAUSES in lines for lines in summaries] == [True, False]


def test_a_lost_pool_says_so():
    answer = solved("pool", f"vdev=raidz1:4,waiting=2 {RATES}")
    assert answer["summary"] == ["The pool is lost already."]
    assert "misses more drives than its parity" in answer["alerts"][-1]


def test_an_error_gives_no_advice_that_is_only_for_the_terminal():
    error = ask("solve", "raid", {"code": "6+2"})["error"]
    assert "“Drive failure rate”" in error and "“Mean time to repair”" in error
    assert "closed form" not in error
