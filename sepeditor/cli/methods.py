"""List the methods and splitters, built in and from plugins, or one method's parameters."""

import math
from argparse import ArgumentParser, Namespace
from typing import get_args

from sepeditor.cli.terminal import print_table, say_all
from sepeditor.engine import registry, splitting
from sepeditor.errors import InputError
from sepeditor.project.document import Job
from sepeditor.separators.base import Parameter, Separator
from sepeditor.splitters import catalogue
from sepeditor.splitters.programs import PROGRAMS, ProgramModel


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("name", nargs="?", metavar="NAME", help="a method")


def run(options: Namespace) -> None:
    if options.name is None:
        say_all("warning", registry.plugin_problems())
        rows: list[tuple[str, str, str]] = [(method.job, method.name, method.summary) for method in _all_methods()]
        print_table(rows + [("splitter", one.name, one.summary) for one in catalogue.splitters().values()])
    elif options.name in catalogue.splitters() or options.name.partition(":")[0] in PROGRAMS:
        print(_describe_splitter(catalogue.find_splitter(options.name)))
    else:
        print("\n\n".join(map(_describe, named_methods(options.name))))


def named_methods(name: str) -> list[Separator]:
    """One name, such as `auto`, may have a method for each job."""
    named = [method for method in _all_methods() if method.name == name]
    if not named:
        known = ", ".join(dict.fromkeys(method.name for method in _all_methods()))
        raise InputError("; ".join([f"there is no method {name!r} (methods: {known})", *registry.plugin_problems()]))
    return named


def _all_methods() -> list[Separator]:
    return [method for job in get_args(Job) for method in registry.separators(job).values()]


def _describe(method: Separator) -> str:
    lines = [f"sepeditor {method.job} --method {method.name}", method.summary, ""]
    for parameter in method.parameters:
        default = str(parameter.default).lower() if isinstance(parameter.default, bool) else parameter.default
        lines += [f"  --set {parameter.name}={default}  ({_allowed(parameter)})", f"      {parameter.help}"]
    return "\n".join(lines if method.parameters else [*lines, "  It has no parameters."])


def _describe_splitter(splitter: catalogue.AnySplitter) -> str:
    lines = [f"sepeditor separate --splitter {splitter.name}", splitter.summary, ""]
    if isinstance(splitter, ProgramModel):
        place = splitter.program.find() or "not installed"
        return "\n".join([*lines, f"  Program: {place}. It fetches its own weights.", f"  {splitter.licence}"])
    folder = splitting.weights_folder(splitter)
    weights = f"in {folder}" if splitting.has_weights(splitter, folder) else f"not downloaded. {splitter.weights_url}"
    return "\n".join(
        [*lines, f"  Stems: {', '.join(splitter.stems)}", f"  Weights: {weights}", f"  {splitter.licence}"]
    )


def _allowed(parameter: Parameter) -> str:
    if isinstance(parameter.default, bool):
        return "true or false"
    if isinstance(parameter.default, str):
        return ", ".join(parameter.choices) or "any text"
    bounds = (("from", parameter.low), ("up to", parameter.high))
    return " ".join(f"{word} {bound:g}" for word, bound in bounds if math.isfinite(bound)) or "any number"
