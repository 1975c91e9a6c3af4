"""Scripts depend on every line of surface.txt. Lines may be added to it, but none may change or go."""

import argparse
import inspect
import re
from pathlib import Path

import pytest

import flowdsl as fd
from flowdsl.cli import main, status
from flowdsl.cli.entry import make_parser


def parsers(parser, words=("flowdsl",)):
    """Each command, under each of its names."""
    yield " ".join(words), parser
    for action in parser._actions:
        if isinstance(action, argparse._SubParsersAction):
            for name, own in action.choices.items():
                yield from parsers(own, (*words, name))


def default_of(action):
    """The help ends with it in brackets. Most are applied by the Python function, and not by the parser."""
    found = re.search(r"\(([^()]*)\)(; may be repeated)?$", action.help or "")
    return found and found[1].replace("%%", "%")


def described(action):
    value = action.metavar or ("|".join(action.choices) if action.choices else action.dest.upper())
    words = [*action.option_strings, *([] if action.nargs == 0 else [value + "..." * (action.nargs == "+")])]
    words += ["required"] * action.required + ["repeatable"] * isinstance(action, argparse._AppendAction)
    return " ".join(words + [f"(default: {default_of(action)})"] * bool(default_of(action)))


def surface():
    lines, seen = [], {}
    for name, parser in parsers(make_parser()):
        if (first := seen.setdefault(id(parser), name)) != name:
            lines.append(f"{name} = {first}")
        else:
            lines += [name, *sorted(f"  {described(action)}" for action in parser._actions)]
    statuses = [f"  {code} {name}" for name, code in vars(status).items() if name.isupper()]
    return [*lines, "exit statuses", *statuses]


def test_commands_flags_defaults_and_statuses_are_as_listed():
    assert surface() == Path(__file__).with_name("surface.txt").read_text("utf-8").splitlines()


def test_the_listed_defaults_are_those_in_python():
    commands, compared = dict(parsers(make_parser())), set()
    for command, function in [
        ("solve", fd.solve),
        ("solve", fd.model),
        ("solve", fd.costs.BPR),
        ("solve", fd.next_routes),
        ("bench", fd.bench),
    ]:
        parameters = inspect.signature(function).parameters
        for action in commands[f"flowdsl {command}"]._actions:
            if default_of(action) and action.dest in parameters and parameters[action.dest].default is not None:
                default = parameters[action.dest].default
                assert type(default)(default_of(action)) == default, action.dest
                compared.add(action.dest)
    assert compared >= {"method", "solver", "gap", "seed", "paths", "toll_weight", "penalty", "allowed_share", "seeds"}


def test_no_flag_may_be_abbreviated(run):
    assert [name for name, parser in parsers(make_parser()) if parser.allow_abbrev] == []
    for command in ("solve net.json --objective linear --time 5", "generate fortz --output a.json --see 1"):
        result = run(command)
        assert (result.status, "unrecognized arguments" in result.err) == (2, True)


def test_each_outcome_has_its_exit_status(run):
    solve = "solve net.json --objective linear --method direct"
    commands = {
        f"{solve} --output s.json": 0,
        "check net.json --solution s.json": 0,
        "check net.json --solution s.json --scale-capacity 0.5": 1,
        "solve net.json": 2,
        f"{solve} --max-hops 0": 3,
        f"{solve} --time-limit 0 --output none.json": 4,
        "check net.json --solution none.json": 4,
    }
    assert {command: run(command).status for command in commands} == commands


def test_ctrl_c_has_the_exit_status_that_a_shell_gives_it(monkeypatch):
    def interrupt(_):
        raise KeyboardInterrupt

    monkeypatch.setattr("flowdsl.cli.commands.catalogue.run", interrupt)
    assert main(["list"]) == 130


@pytest.mark.parametrize("flag", ["--help", "--version"])
def test_help_and_version_succeed(flag, capsys):
    with pytest.raises(SystemExit, match="0"):
        main([flag])
    assert "flowdsl" in capsys.readouterr().out
