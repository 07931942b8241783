"""Make a command for each verb and model from their declared parameters."""

import os
from collections.abc import Iterable
from importlib import import_module
from typing import Any

import click

from exactrel.arithmetic.errors import InputError, shown, suggestion
from exactrel.cli.terminal import progress_shown
from exactrel.cli.verbs import VERBS, Outcome, Request, Verb
from exactrel.formats.file_options import ARGUMENTS, file_options
from exactrel.formats.scenario import Scenario, read_scenario
from exactrel.models import MODELS, model_class
from exactrel.models.parameters import SWITCH, Parameter

_OWN_COMMANDS = ("design", "trace")
"""Verbs that take no model, each made by its own module."""


def _option(parameter: Parameter[Any]) -> click.Option:
    names = dict.fromkeys([parameter.flag, "--" + parameter.name.replace("_", "-")])
    if parameter.metavar == SWITCH:
        return click.Option(
            [*names, parameter.name], is_flag=True, default=None, help=parameter.help
        )
    has_default = isinstance(parameter.default, str | int)
    optional: dict[str, Any] = (
        {"is_flag": False, "flag_value": "-"} if parameter.metavar == "[FILE]" else {}
    )
    return click.Option(
        [*names, parameter.name],
        metavar=parameter.metavar,
        multiple=parameter.repeated,
        **optional,
        help=parameter.help + (f" (default: {parameter.default})" if has_default else ""),
    )


def options_for(parameters: Iterable[Parameter[Any]]) -> list[click.Parameter]:
    return [_option(parameter) for parameter in parameters if parameter.metavar]


def given(flags: dict[str, Any]) -> dict[str, Any]:
    return {name: value for name, value in flags.items() if value not in (None, ())}


def finish(outcome: Outcome) -> int:
    if outcome.text:
        click.echo(outcome.text)
    return outcome.status


def model_command(name: str, verb: Verb, saved: Scenario) -> click.Command:
    model = saved.model
    argument = ARGUMENTS.get(model.name) if saved.path is None else None

    def run(**flags: Any) -> int:
        flags = given(flags)
        with progress_shown():
            is_scenario = model.name == "chain" and argument
            scenario = read_scenario(flags.pop("file"), "chain") if is_scenario else saved
            scenario = scenario.with_files(flags)
            replaced = {r for key, p in verb.options.items() if key in flags for r in p.rivals}
            settings = {
                key: value for key, value in scenario.settings.items() if key not in replaced
            }
            options = {
                key: parameter.read(flags.pop(key, settings.get(key)))
                for key, parameter in verb.options.items()
            }
            outcome = verb.run(Request(scenario, flags, options))
        return finish(outcome)

    declared = model.declared() | file_options(model.name).declared | verb.options
    parameters = options_for(p for key, p in declared.items() if key != argument)
    if argument:
        parameters.insert(0, click.Argument([argument], metavar="FILE"))
    summary = (model.__doc__ or "").partition("\n")[0]
    return click.Command(name, callback=run, params=parameters, help=summary)


class VerbGroup(click.Group):
    """Its subcommands are the models, and any scenario file."""

    def __init__(self, name: str, verb: Verb) -> None:
        super().__init__(name, help=verb.help, subcommand_metavar="MODEL|SCENARIO.toml [OPTIONS]")
        self.verb, self.options_metavar = verb, ""

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(MODELS)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        if args and args[0].startswith("-") and args[0] not in ctx.help_option_names:
            raise InputError(
                f"name a model or scenario before {shown(args[0])}: {', '.join(MODELS)}"
            )
        return super().parse_args(ctx, args)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name.lower() in MODELS:
            return model_command(cmd_name, self.verb, Scenario(model_class(cmd_name.lower())))
        if cmd_name.isalnum() and not os.path.exists(cmd_name):
            raise InputError(
                f"{shown(cmd_name)} is no model or file; {suggestion(cmd_name, MODELS)}"
            )
        return model_command(cmd_name, self.verb, read_scenario(cmd_name))


class _Verbs(click.Group):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*VERBS, *_OWN_COMMANDS]

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name in _OWN_COMMANDS:
            return import_module(f"exactrel.cli.{cmd_name}").command()
        if cmd_name not in VERBS:
            known = self.list_commands(ctx)
            raise InputError(f"{shown(cmd_name)} is not a verb; {suggestion(cmd_name, known)}")
        return VerbGroup(cmd_name, VERBS[cmd_name])


@click.group(
    cls=_Verbs,
    subcommand_metavar="VERB MODEL|SCENARIO.toml [OPTIONS]",
    options_metavar="",
    context_settings={
        "help_option_names": ["-h", "--help"],
        "max_content_width": 100,
        # A key from a scenario or from JSON output then works as a flag, too.
        "token_normalize_func": lambda token: token.replace("_", "-"),
    },
)
@click.version_option(package_name="exactrel", prog_name="exactrel")
def exactrel() -> None:
    """How likely is this storage system to lose data?

    \b
    exactrel solve raid --data 17 --parity 3 --afr 0.405% --mttr 6.5d
    exactrel derive raid --parity 2
    """
