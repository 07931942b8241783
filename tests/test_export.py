import re
from fractions import Fraction

import pytest
import sympy
from oracles import close

from exactrel import Chain, Cluster, Raid, export, load

HOSTILE = 'a"];\n x \\N } $\\input{y} % é'
AWKWARD = Chain(
    transitions=[(HOSTILE, "loss", "1/3"), ("loss", HOSTILE, 7), ("loss", "gone", 2)], loss="gone"
)
ARRAY = Raid(data=17, parity=3, mttf="1e6h", mttr="24h", repair="serial")


@pytest.mark.parametrize("model", [ARRAY, AWKWARD])
def test_chain_files_round_trip(write, model):
    again = load(write("c.toml", export(model, "chain")))
    assert again.chain().states == model.chain().states
    assert again.mttdl(exact=True).exact == model.mttdl(exact=True).exact


def test_symbols_round_trip(write):
    model = Cluster(parity=1, node_mttr="3d")
    assert (
        sympy.cancel(
            load(write("c.toml", export(model, "chain"))).closed_form() - model.closed_form()
        )
        == 0
    )


def test_rounded_rates_are_labelled(write):
    model = Raid(data=6, parity=2, afr="2%", mttr="1d", ure=1e-15, drive_size="20TB")
    text = export(model, "chain")
    assert "Approximation" in text
    assert "Approximation" not in export(ARRAY, "chain")
    assert close(load(write("c.toml", text)).mttdl(digits=45), model.mttdl(digits=45), 1e-43)


def test_state_names_stay_text(cli, write):
    for line in export(AWKWARD, "dot").splitlines():
        statement = r'  s\d+( -> s\d+)? \[label="([^"\\]|\\["\\])*"(, \w+=\w+)?\];'
        assert re.fullmatch(rf"//.*|digraph chain {{|  rankdir=LR;|}}|{statement}", line)
    assert all("input" not in line.partition("//")[0] for line in export(AWKWARD).splitlines())
    latex = cli(
        "derive", write("c.toml", export(AWKWARD, "chain")), "--steady-state --format latex"
    ).out
    assert r"\$\textbackslash{}input\{y\} \%" in latex


@pytest.mark.parametrize(
    ("model", "hours"),
    [
        (ARRAY, Fraction(48871513248282950000, 78489)),
        (AWKWARD, Fraction(14)),
        (Raid(data=1, parity=0, mttf="123456789012345678901234567h"), 123456789012345678901234567),
    ],
)
def test_storm_gets_the_same_fraction(write, model, hours):
    stormpy = pytest.importorskip("stormpy")
    path = write("c.prism", export(model, unit="h"))
    program = stormpy.parse_prism_program(path, prism_compatibility=True)
    properties = stormpy.parse_properties('T=? [F "loss"]', program)
    built = stormpy.build_model[stormpy.Rational](program, properties)
    answer = stormpy.model_checking(built, properties[0]).get_value(built.initial_states[0])
    assert Fraction(str(answer)) == hours


def test_a_failed_export_leaves_the_old_file(cli, write):
    path = write("old.dot", "precious")
    cli.refusal("export kofn --data 1 --parity 1 --output", path)
    assert path.read_text() == "precious"
    assert cli("export raid --parity 1 --output", path).status == 0
    assert "digraph" in path.read_text()
    assert list(path.parent.iterdir()) == [path]
