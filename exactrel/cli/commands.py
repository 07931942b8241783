"""Build a click command for each verb and model, from their declared parameters."""

import os
from collections.abc import Iterable
from importlib import import_module
from typing import Any

import click

from exactrel.cli.help import OUTPUT, TopicCommand, TopicOption, WrappingGroup, with_help_as_flag
from exactrel.cli.requests import Outcome, Request
from exactrel.cli.starters import check_described
from exactrel.cli.terminal import name_flags, print_error, progress_shown
from exactrel.cli.verbs import VERBS, Verb
from exactrel.formats.file_options import reader_of
from exactrel.formats.io.files import STANDARD_STREAM
from exactrel.formats.scenario import Scenario, read_scenario
from exactrel.models import MODELS, model_class
from exactrel.models.parameters import SWITCH, Parameter, read_all
from exactrel.support.display import without_controls
from exactrel.support.errors import InputError, shown, suggestion

_OWN_COMMANDS = ("design", "trace")
"""Verbs that take no model, each made by its own module."""
_REPEATS = "exactrel.repeats"


def _option(parameter: Parameter[Any], topic: str) -> click.Option:
    names = [*dict.fromkeys([parameter.flag, "--" + parameter.name.replace("_", "-")])]
    names.append(parameter.name)
    topic = parameter.topic or topic
    if parameter.metavar == SWITCH:
        return TopicOption(names, topic, is_flag=True, default=None, help=parameter.help)
    has_default = isinstance(parameter.default, str | int)
    optional: dict[str, Any] = (
        {"is_flag": False, "flag_value": STANDARD_STREAM} if parameter.metavar == "[FILE]" else {}
    )
    return TopicOption(
        names,
        topic,
        metavar=parameter.metavar,
        multiple=True,
        callback=None if parameter.repeated else _last,
        **optional,
        help=parameter.help + (f" (default: {parameter.default})" if has_default else ""),
    )


def _last(context: click.Context, option: click.Parameter, values: tuple[str, ...]) -> str | None:
    if len(set(values)) > 1:
        context.meta.setdefault(_REPEATS, []).append(
            f"{option.opts[0]} is given {len(values)} times; only the last, {shown(values[-1])}, counts"
        )
    return values[-1] if values else None


def options_for(parameters: Iterable[Parameter[Any]], topic: str) -> list[click.Parameter]:
    """The flags for these parameters. `topic` is the help's heading for those that name none."""
    return [_option(parameter, topic) for parameter in parameters if parameter.metavar]


def is_flag(word: str) -> bool:
    return word.startswith("-") and word != STANDARD_STREAM


def given(flags: dict[str, Any]) -> dict[str, Any]:
    """The flags that the user gave, without those that click filled in as empty."""
    return {name: value for name, value in flags.items() if value not in (None, ())}


def finish(outcome: Outcome) -> int:
    """Print an outcome and its warnings, and return its exit status."""
    outcome = outcome.warning_of(click.get_current_context().meta.get(_REPEATS, []))
    if text := outcome.text():
        click.echo(without_controls(text))
    for warning in outcome.warnings:
        print_error(f"warning: {warning}")
    return outcome.status


def model_command(name: str, verb: Verb, saved: Scenario) -> click.Command:
    """The command that runs a verb on a model. Its flags override the scenario `saved`."""
    model = saved.model
    reader = reader_of(model.name)
    argument = reader.argument if saved.path is None else None

    def run(**flags: Any) -> int:
        flags = given(flags)
        typed = frozenset(flags)
        if verb is VERBS["solve"] and saved.path is None and typed <= verb.options.keys():
            check_described(model.name)
        name_flags({**model.declared(), **reader.declared, **verb.options})
        with progress_shown():
            scenario = saved
            if argument and argument in flags and reader.argument_is_scenario:
                scenario = read_scenario(flags.pop(argument), model.name)
            scenario = scenario.giving_way_to(flags).with_files(flags)
            replaced = {r for key, p in verb.options.items() if key in flags for r in p.rivals}
            settings = {
                key: value for key, value in scenario.settings.items() if key not in replaced
            }
            options = read_all(
                verb.options, {key: flags.pop(key, settings.get(key)) for key in verb.options}
            )
            outcome = verb.run(Request(scenario, flags, options, typed))
        return finish(outcome)

    files = reader.declared
    own = {k: p for k, p in model.declared().items() if k not in files and k not in verb.options}
    topics = {"The system": own, "Reading files": files, OUTPUT: verb.options}
    parameters = [
        option
        for topic, declared in topics.items()
        for option in options_for((p for key, p in declared.items() if key != argument), topic)
    ]
    if argument:
        required = reader.argument_is_required
        metavar = "FILE" if required else "[FILE]"
        parameters.insert(0, click.Argument([argument], required, metavar=metavar))
    summary = (model.__doc__ or "").partition("\n")[0]
    return TopicCommand(name, callback=run, params=parameters, help=summary)


class VerbGroup(WrappingGroup):
    """A verb as a click group. Its subcommands are the models, and any scenario file."""

    def __init__(self, name: str, verb: Verb) -> None:
        super().__init__(name, help=verb.help, subcommand_metavar="MODEL|SCENARIO.toml [OPTIONS]")
        self.verb, self.options_metavar = verb, ""

    def verb_for(self, scenario: Scenario) -> Verb:
        return self.verb

    def list_commands(self, ctx: click.Context) -> list[str]:
        return list(MODELS)

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        args = with_help_as_flag(args)
        if args and is_flag(args[0]) and args[0] not in ctx.help_option_names:
            raise InputError(
                f"name a model or scenario before {shown(args[0])}: {', '.join(MODELS)}"
            )
        return super().parse_args(ctx, args)

    def get_command(self, ctx: click.Context, cmd_name: str) -> click.Command:
        if cmd_name.lower() in MODELS:
            scenario = Scenario(model_class(cmd_name.lower()))
        elif cmd_name.isalnum() and not os.path.exists(cmd_name):
            raise InputError(
                f"{shown(cmd_name)} is no model or file; {suggestion(cmd_name, MODELS)}"
            )
        else:
            scenario = read_scenario(cmd_name)
        return model_command(cmd_name, self.verb_for(scenario), scenario)


class _Verbs(WrappingGroup):
    def list_commands(self, ctx: click.Context) -> list[str]:
        return [*VERBS, *_OWN_COMMANDS]

    def parse_args(self, ctx: click.Context, args: list[str]) -> list[str]:
        return super().parse_args(ctx, with_help_as_flag(args))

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
    zpool list -v | exactrel solve -
    exactrel derive raid --parity 2
    exactrel help solve raid
    """
