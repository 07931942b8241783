"""The verb `derive`: print a model's closed forms and series, or check a user's formula."""

from fractions import Fraction

from exactrel.cli import forms
from exactrel.cli.requests import FAILED_CHECK, Outcome, Request
from exactrel.cli.terminal import with_flags
from exactrel.studies.formulas.derivations import derivations
from exactrel.studies.reports import Json
from exactrel.support.errors import InputError

STYLES = {
    "text": forms.derivation_text,
    "latex": forms.derivation_latex,
    "python": forms.derivation_python,
}
_NOT_FOR_A_CHECK = ("order", "full", "format", "sensitivity")


def _mission(request: Request) -> object:
    """The mission time if the user gave one; otherwise None, which leaves it as the symbol t."""
    return request.options["mission"] if "mission" in request.chosen else None


def _check(request: Request, unit: str) -> Outcome:
    from exactrel.cli.verdicts import verdict_text
    from exactrel.studies.formulas.check import check_formula_report

    result, *others = request.options["only"] or [None]
    if others:
        raise InputError("`check` holds a formula to one result; name just one in `only`")
    report = check_formula_report(
        request.model, request.options["check"], result=result, unit=unit, mission=_mission(request)
    )
    unused = [f"`{x}` has no effect with `check`" for x in _NOT_FOR_A_CHECK if x in request.typed]
    status = FAILED_CHECK if report["verdict"] == "differs" else 0
    return request.answer(report, verdict_text, status, unused)


def _short(value: str) -> str:
    try:
        return f"{float(Fraction(value)):.6g}"
    except (ValueError, OverflowError):
        return value


def _range_lines(reach: Json, order: str) -> list[str]:
    if reach["scale"] == "inf":
        return [f"order {order} is proven within 1% at every multiple of these failure rates"]
    rates = ", ".join(f"{name} <= {rate}" for name, rate in reach["rates"].items())
    return [
        f"order {order} is within 1% up to {reach['scale']} times these failure rates"
        + (f" ({rates})" if rates else ""),
        f"  proven at {', '.join(reach['points'])} times them, but not in between"
        if "points" in reach
        else "  proven for that whole range, with all failure rates scaled together",
    ]


def accuracy_lines(accuracy: Json) -> list[str]:
    """Describe in words a series' relative errors, and the range in which it is within 1%."""
    point = ", ".join(f"{name} = {_short(value)}" for name, value in accuracy["point"].items())
    errors, reach = accuracy["relative_errors"], accuracy.get("within_one_percent")
    return [
        f"proven relative error at {point or 'the given rates'}:",
        *(f"  order {error['order']}: {error['value']}" for error in errors),
        *(_range_lines(reach, errors[-1]["order"]) if reach else ["no range within 1% was found"]),
    ]


def _add_sensitivities(report: Json, request: Request) -> list[str]:
    from exactrel.arithmetic.expressions.unevaluated import evaluated
    from exactrel.studies.sensitivities import symbolic_sensitivity

    unused = []
    for name, result in report["results"].items():
        if "expression" in result:
            counting = request.model.counting_symbols
            form = evaluated(result["expression"]) if "sums" in result else result["expression"]
            result["sensitivity"] = symbolic_sensitivity(form, counting)
        else:
            unused.append(f"`sensitivity` has no effect on {name}: it needs the whole closed form")
    return unused


def run(request: Request) -> Outcome:
    """Derive the forms that the request asks for, in the format that it names."""
    model, options = request.model, request.options
    unit, full = options["unit"] or model.symbol_unit, bool(options.get("full"))
    if options.get("check") is not None:
        return _check(request, unit)
    report = derivations(
        model,
        mission=_mission(request),
        only=options["only"],
        unit=unit,
        order=options.get("order"),
        patient=full,
    )
    unused = report.pop("warnings", []) + request.unused_option_warnings(report)
    if options["sensitivity"]:
        unused += _add_sensitivities(report, request)
    for result in report["results"].values():
        if "unavailable_expression" in result:
            result["unavailable_expression"] = with_flags(result["unavailable_expression"])
        if "accuracy" in result and not options["json"]:
            result["accuracy_lines"] = accuracy_lines(result["accuracy"])
    if options["json"]:
        report = forms.derivation_json(report)
        if "format" in request.typed:
            unused.append("`format` has no effect, since the JSON holds every form")
    else:
        report["full"] = full
    return request.answer(report, STYLES[options["format"]], more=unused)
