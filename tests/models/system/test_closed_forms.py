"""The closed forms of `system`, against hand formulas, the series solver and a listing of states."""

import random
from fractions import Fraction as F
from math import comb

import pytest
import sympy
from sympy import binomial

from exactrel import InputError, LimitError, System
from exactrel.models.common.leading_terms import LeadingForm
from exactrel.models.system.forms.series import SeriesTerms
from exactrel.models.system.forms.symbols import COUNT_SYMBOLS
from exactrel.studies.formulas.check import check_formula_report
from tests.models.system.burst_listing import BurstListing

H, D, g, h, lam, mu, lam_host, mu_host = sympy.symbols("H D g h lam mu lam_host mu_host")
RATES = {lam: 2, mu: 3, lam_host: 5, mu_host: 7, h: sympy.Rational(1, 11)}
RATES |= dict(zip(sympy.symbols("lam_rack mu_rack"), (13, 17)))
RANDOM = "derive system --data 6 --parity 3 --placement groups"
FIXED = "derive system --data 6 --parity 3 --placement partitioned"
TWELVE = "--hosts 12 --drives-per-host 8 --groups 1024"


def number(form, values=None):
    return float(sympy.N(form, 25, subs=values or {}))


def near(value, tolerance=1e-12):
    return pytest.approx(float(value), rel=tolerance, abs=0)


def with_open_counts(options):
    """The same system with no counts, and the values of its symbols."""
    values = {
        sympy.Symbol(x): options[name] for name, x in COUNT_SYMBOLS.items() if name in options
    }
    kept = {name: value for name, value in options.items() if name not in COUNT_SYMBOLS}
    if "groups" in options:
        kept["placement"] = "groups"
    if "drives" in options:
        kept["failure_domain"] = "drive"
    return System(**kept), values


def test_the_terms_of_random_groups_are_the_hand_formula():
    def term(a, b):
        q = binomial(H - 4, 5) / (binomial(H, 9) * D**b)
        rates = (lam_host / mu_host) ** a * (lam / mu) ** b * (a * mu_host + b * mu)
        return binomial(H, a) * binomial(H - a, b) * D**b * rates * (1 - (1 - q) ** g)

    system = System(data=6, parity=3, placement="groups")
    assert system.closed_form("loss_rate[drives]") == term(0, 4)
    hosts = sum(term(a, 4 - a) for a in range(1, 5))
    assert sympy.expand(system.closed_form("loss_rate[hosts]") - hosts, power_base=False) == 0


def test_the_reference_coefficient_is_exact_with_its_decimal(cli):
    text = cli(RANDOM, TWELVE).out
    assert "= 4*binomial(12, 4)*8**4*(1 - (1 - q1)**1024)*lam**4/mu**3" in text
    assert "q1 = binomial(8, 5)/(binomial(12, 9)*8**4)" in text
    assert "in decimals: 500032.669348*lam**4/mu**3" in text and "1980*lam_host**4" in text
    result = cli.results(RANDOM, TWELVE)["loss_rate[drives]"]
    exact = 4 * comb(12, 4) * 8**4 * (1 - (1 - F(comb(8, 5), comb(12, 9) * 8**4)) ** 1024)
    assert sympy.sympify(result["expression"]) * mu**3 / lam**4 == sympy.Rational(exact)
    assert result["decimal"] == "500032.669348*lam**4/mu**3" and result["exact_terms"]


@pytest.mark.parametrize(
    ("given", "symbols"),
    [
        ({}, {H, D, g}),
        ({"hosts": 12}, {D, g}),
        ({"drives_per_host": 8, "groups": 1024}, {H}),
        ({"hosts": 12, "groups": 1024}, {D}),
        ({"drives": 96, "drives_per_host": 8}, {g}),
    ],
)
def test_any_of_the_counts_may_be_given(given, symbols):
    form = System(data=6, parity=3, placement="groups", **given).closed_form("loss_rate[drives]")
    assert form.free_symbols == {lam, mu, *symbols}
    assert number(form, {H: 12, D: 8, g: 1024, lam: 1, mu: 1}) == near(500032.669348)


@pytest.mark.parametrize("placement", [{"groups": 7}, {"placement": "partitioned"}, {}])
@pytest.mark.parametrize(
    "options",
    [
        {"hosts": 10, "drives_per_host": 3, "data": 3, "parity": 2},
        {"hosts": 4, "drives_per_host": 5, "data": 2, "parity": 0},
        {"hosts": 14, "drives_per_host": 2, "code": "azure:4,2,1"},
        {"drives": 12, "data": 1, "parity": 3},
        {"racks": 6, "hosts_per_rack": 2, "drives_per_host": 3, "failure_domain": "rack"}
        | {"data": 1, "parity": 2},
    ],
)
def test_the_formulas_are_those_of_the_series_solver(options, placement):
    described = System(**options, **placement).description
    count = getattr(described.groups, "count", None)
    series = SeriesTerms(described, "y", count and sympy.Integer(count), of_one_group=False)
    opened, counts = with_open_counts(options | placement)
    expected = {
        f"{kind}s": series.of_part(kind, set(described.counts)) for kind in described.counts
    }
    for cause, terms in (expected | {"read_errors": series.of_read_errors({"drive"}, h)}).items():
        form = opened.closed_form(f"loss_rate[{cause}]").subs(counts)
        assert number(form, RATES) == near(number(LeadingForm(tuple(terms)).evaluated(), RATES))


RARE = {"afr": "2e-11", "mttr": "30d"}
HOSTS = {"hosts": 4, "drives_per_host": 2, "host_rebuild_time": "70d"}
SIX = {"hosts": 6, "drives_per_host": 1, "host_rebuild_time": "70d"}
RACKS = HOSTS | {"hosts": None, "racks": 3, "hosts_per_rack": 2, "drives_per_host": 1}
ERRORS = {"ure": "1e-13", "drive_size": "1TB", "file_size": "200GB"}
PAIRS, TRIPLES = {"data": 1, "parity": 1}, {"data": 1, "parity": 2}
DRAWN, DEALT = {"groups": 5}, {"placement": "partitioned"}


def bursts(*sizes, option="burst"):
    """Each at another rate, which is as rare as that of the drives."""
    parts = (size.partition("/") for size in sizes)
    return {option: [f"{s}@{i}e-11/y{mark}{scope}" for i, (s, mark, scope) in enumerate(parts, 3)]}


EXACT_AND_OPEN = [
    HOSTS | TRIPLES | DRAWN | bursts("3"),
    HOSTS | TRIPLES | DRAWN | bursts("2"),
    HOSTS | TRIPLES | DRAWN | bursts("5") | ERRORS,
    HOSTS | TRIPLES | DRAWN | bursts("2/host", "1") | {"host_afr": "1e-11"},
    HOSTS | TRIPLES | DRAWN | bursts("2", "2", option="host_burst"),
    HOSTS | TRIPLES | bursts("30%"),
    HOSTS | PAIRS | bursts("30%/host"),
    HOSTS | PAIRS | DEALT | bursts("5"),
    HOSTS | PAIRS | DEALT | bursts("30%") | ERRORS,
    HOSTS | PAIRS | DEALT | bursts("30%", option="host_burst") | ERRORS,
    HOSTS | PAIRS | DEALT | bursts("2/host", "30%/host") | {"hosts": 2, "drives_per_host": 4},
    HOSTS | DEALT | {"data": 1, "parity": 3} | bursts("3") | bursts("2", option="host_burst"),
    {"drives": 7} | TRIPLES | DRAWN | bursts("4"),
    RACKS | TRIPLES | DRAWN | {"failure_domain": "rack"} | bursts("2/rack", option="host_burst"),
]
EXACT = [
    HOSTS | DEALT | {"code": "azure:2,2,0"} | bursts("3", option="host_burst") | ERRORS,
    SIX | TRIPLES | DRAWN | bursts("30%", option="host_burst"),
    HOSTS | DEALT | {"data": 2, "parity": 2, "failure_domain": "drive"} | bursts("2/host"),
    HOSTS | DRAWN | {"data": 3, "parity": 2, "host_afr": "1e-11"} | ERRORS,
    HOSTS | DEALT | {"hosts": 2, "drives_per_host": 3, "host_afr": "1e-11"} | TRIPLES | ERRORS,
]
UNEVEN = HOSTS | {"hosts": 3, "drives": 7, "drives_per_host": None}
BOUNDED = [
    UNEVEN | TRIPLES | DRAWN | bursts("3/host"),
    HOSTS | TRIPLES | DRAWN | bursts("30%/host"),
    HOSTS | TRIPLES | DRAWN | bursts("2") | bursts("2", option="host_burst"),
    HOSTS | DRAWN | {"data": 3, "parity": 2, "host_afr": "1e-11"} | bursts("2/host"),
    HOSTS | TRIPLES | DRAWN | {"failure_domain": "drive"} | bursts("30%/host") | ERRORS,
    RACKS | TRIPLES | DEALT | bursts("2/rack", option="host_burst"),
    RACKS | DRAWN | {"data": 2, "parity": 2, "failure_domain": "rack,host"} | bursts("2/rack"),
]


def both_rates(options):
    """The listing's rates of loss, for the system and for one object."""
    system = System(**RARE, **options)
    listing = BurstListing(system)
    return system, listing.event_rate(), listing.object_loss_rate(system.file_size.value)


@pytest.mark.parametrize("options", EXACT_AND_OPEN + EXACT)
def test_the_forms_are_the_limit_of_a_listing_of_states(options):
    system, rate, object_rate = both_rates(options)
    forms = [(system, {})]
    if options in EXACT_AND_OPEN:
        forms.append(with_open_counts(RARE | {k: v for k, v in options.items() if v is not None}))
    for model, counts in forms:
        assert model._leading_form("mtble", None, None).lowest.is_exact
        assert 1 / number(model.leading_term().subs(counts)) == near(rate, 1e-8)
        assert number(model.closed_form("object_loss_rate").subs(counts)) == near(object_rate, 1e-8)


@pytest.mark.parametrize("options", BOUNDED)
def test_a_bound_is_labelled_and_holds_and_the_object_is_exact(options):
    system, rate, object_rate = both_rates(options)
    assert not system._leading_form("mtble", None, None).lowest.is_exact
    assert 1 - 1e-8 < 1 / number(system.closed_form()) / rate < 5
    assert number(system.closed_form("object_loss_rate")) == near(object_rate, 1e-8)


def test_the_term_of_bursts_is_what_they_add():
    """A lost host alone is fatal here, and of a lower order."""
    options = HOSTS | DEALT | TRIPLES | {"hosts": 2, "drives_per_host": 3, "host_afr": "1e-11"}
    system = System(**RARE, **options | bursts("1/host"))
    added = BurstListing(system).event_rate() - BurstListing(system, "bursts").event_rate()
    bound = number(system.closed_form("loss_rate[bursts]"))
    assert 1 - 1e-8 < bound / added < 3


def test_a_bound_is_named_in_the_output(cli):
    results = cli.results(RANDOM, "--burst 0.5%")
    for name in ("mtble", "loss_rate[bursts]"):
        assert "upper bound" in results[name]["approximation"] and not results[name]["exact_terms"]
    assert results["object_loss_rate"]["exact_terms"]
    assert "only as a bound" in cli.refusal(RANDOM, "--burst 0.5% --check lam_burst")


@pytest.mark.parametrize(
    ("command", "condition"), [(RANDOM, "H is at least 9"), (FIXED, "H is a multiple of 9")]
)
def test_the_conditions_are_stated(cli, command, condition):
    assumptions = cli.json(command)["assumptions"]
    assert "the hardware is H hosts, each of D drives" in assumptions
    assert any(condition in assumption for assumption in assumptions)


def test_the_number_of_files_follows_the_counts():
    options = {"data": 2, "parity": 1, "drive_size": "1GB", "ure": "1e-12", "file_size": "1GB"}
    options |= {"afr": "1e-9", "mttr": "1d"}
    solved = System(hosts=20, drives_per_host=3, **options).mtble()
    assert number(System(**options).closed_form(), {H: 20, D: 3}) == near(float(solved), 1e-8)


@pytest.mark.parametrize("groups", [1024, 10**12])
def test_every_format_holds_the_same_value(cli, groups):
    options = {"hosts": 4000, "drives_per_host": 60, "groups": groups, "afr": "1e-9", "mttr": "1d"}
    options |= {"drive_size": "8TB", "ure": "1e-15"}
    flags = " ".join(f"--{name.replace('_', '-')} {value}" for name, value in options.items())
    solved = near(float(System(data=6, parity=3, **options).mtble()), 1e-6)
    result, program = cli.results(RANDOM, flags)["mtble"], {}
    exec(cli(RANDOM, flags, "--format python").out, program)  # noqa: S102
    forms = [sympy.sympify(result[key]) for key in ("expression", "decimal")]
    assert not (forms[0].has(sympy.Float) or program["results"]["mtble"].has(sympy.Float))
    for form in (*forms, program["results"]["mtble"], program["results"]["mtble_decimal"]):
        assert number(form) == solved
    for latex in (result["latex"], cli(RANDOM, flags, "--format latex").out):
        assert r"\binom{4000}{4}" in latex and f"^{{{groups}}}" in latex


def test_a_tiny_probability_keeps_its_digits():
    form = System(data=10, parity=6, placement="groups").closed_form("loss_rate[drives]")
    value = number(form, {H: 10**5, D: 100, g: 10**9, lam: 1, mu: 1})
    assert value == near(7 * comb(16, 7) * 10**9)  # As if no two groups had 7 drives in common.


Q = "C(n, m+1)/(C(H, m+1)*D^(m+1))"
DRIVES = f"4*C(H,4)*D^4*lam^4/mu^3*(1 - (1 - {Q})^g)"


@pytest.mark.parametrize(
    ("command", "formula", "verdict"),
    [
        (f"{RANDOM} --only loss_rate[drives]", DRIVES, "equal"),
        (f"{RANDOM} --groups 5000 --only loss_rate[drives]", DRIVES, "equal"),
        (f"{RANDOM} {TWELVE} --afr 2% --only loss_rate[drives]", DRIVES, "equal"),
        (f"{RANDOM} --only loss_rate[drives]", f"{DRIVES}/(1 + lam/mu)", "leading"),
        (RANDOM, f"MTTF^4/(4*MTTR^3*C(H,4)*D^4*(1 - exp(g*log(1 - {Q}))))", "leading"),
        (RANDOM, f"1/({DRIVES.replace('^g', '^(g-1)')})", "differs"),
        (RANDOM, "mu^3/(504*g*lam^4)", "differs"),
        (FIXED, "mu^3/(56*H*D*lam^4)", "leading"),
        (FIXED, "mu^3/(504*g*lam^4)", "leading"),
        (f"{FIXED} --mttr 1d", "1/(504*g*lam^4*(24h)^2*(1d))", "leading"),
        (f"{FIXED} --host-afr 1%", "mu^3/(56*H*D*lam^4)", "differs"),
        (f"{FIXED} --burst 4@b --only loss_rate[bursts]", "b*g*C(9,4)/C(H*D,4)", "equal"),
        (f"{RANDOM} --only object_loss_rate", "n*C(n-1,m)*lam^4*MTTR^3", "leading"),
    ],
)
def test_a_formula_is_judged(cli, command, formula, verdict):
    run = cli(command, "--json", ["--check", formula])
    assert f'"verdict": "{verdict}"' in run.out and run.status == (verdict == "differs")


def test_a_counterexample_meets_the_conditions():
    system = System(data=6, parity=3, placement="partitioned")
    report = check_formula_report(system, "mu^3/(H*D*lam^4)")
    assert report["ratio"] == "56" and int(report["point"]["at"]["H"]) % 9 == 0


@pytest.mark.parametrize(
    ("options", "words"),
    [
        ("--data 6 --parity 3 --hosts 4", "give --drives or --drives-per-host"),
        ("--data 6 --parity 3 --racks 3 --hosts-per-rack 4", "give --drives or --drives-per-host"),
        ("--data 6 --parity 3 --hosts 12 --placement partitioned", "do not divide"),
        ("--parity 3", "give --data and --parity"),
        ("--data 6 --parity 3 --burst 4@g", "give the rate another name"),
        ("--data 6 --parity 3 --hosts 9 --host-burst 10", "destroys more hosts"),
    ],
)
def test_what_has_no_form_is_refused(cli, options, words):
    assert words in cli.refusal("derive system", options)


def test_a_number_still_needs_the_counts():
    system = System(data=6, parity=3, placement="groups", afr="1%", mttr="1d")
    for name in ("mtble", "nines", "survives[host]"):
        with pytest.raises(InputError, match="needs their number"):
            system.solve(name)
    with pytest.raises(LimitError, match="no corrections"):
        system.series(order=1)


def test_disjoint_groups_that_share_hosts_unevenly_are_refused():
    drives = {f"d{i}": {"host": f"h{i // 6}"} for i in range(360)}
    names = random.Random(1).sample(list(drives), len(drives))
    layout = {"format": 1, "drives": drives, "groups": [names[i::60] for i in range(60)]}
    system = System(layout=layout, data=3, parity=3, host_afr="1%", host_rebuild_time="1d", **RARE)
    with pytest.raises(LimitError, match="no closed form"):
        system.closed_form()
