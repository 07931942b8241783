from fractions import Fraction as F

import pytest

from exactrel import Cluster, Lrc, Raid, export, load

LAM = F(1, 461386)


def test_a_mirror(cli, examples, write):
    text = (examples / "mirror.hfrs").read_text()
    forms = [
        text,
        text.upper().replace("\n", "\r\n").encode("utf-16"),
        text + "\n[other]\n[[0.5, ?]]",
    ]
    forms.append(
        text.replace("[assign]", "0 2 never failure\n[assign]\nnever = 0.000000*(1-lam)**2")
    )
    for form in forms:
        results = cli.results("solve chain", write("m.model", form), "--exact --unit h")
        assert F(results["mttdl"]["exact"]) == (3 * LAM + F(1, 12)) / (2 * LAM**2)


@pytest.mark.parametrize(
    "model",
    [
        Raid(data=10, parity=6, mttf="461386h", mttr="12h"),
        Lrc(code="xorbas", afr="1.5%", mttr="1d"),
        Cluster(
            nodes=9,
            drives_per_node=4,
            parity=2,
            node_mttf="9y",
            drive_mttf="7y",
            node_mttr="2d",
            drive_mttr="5h",
        ),
    ],
)
def test_round_trip(write, model):
    again = load(write("a", export(model, "hfrs")))
    assert again.mttdl(exact=True).exact == model.mttdl(exact=True).exact
    assert (
        export(again, "hfrs").partition("[END]")[0] == export(model, "hfrs").partition("[END]")[0]
    )


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        ("second=lam", "second=lamb", "line 8: 'lamb' is undefined; did you mean 'lam'"),
        ("1 0 rebuild", "1 0 mend", "line 4: 'mend' is undefined"),
        ("(1/461386.)", "second", "circular"),
        ("1 2 second", "1 3 second", "line 5: unknown state 3"),
        ("=1/12", "=-1/12", "line 4: it is negative"),
        ("=1/12", "=open('x')", "line 9: unknown function"),
        ("[END]", "", "no [END]"),
    ],
)
def test_bad_files(cli, examples, write, old, new, cause):
    message = cli.refusal(
        "solve chain", write("m", (examples / "mirror.hfrs").read_text().replace(old, new))
    )
    assert cause in message
    assert "line" in message or old == "[END]"
