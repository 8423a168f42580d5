"""Test an installed method against the contract, on small and awkward input. It is for authors of plugins."""

from argparse import ArgumentParser, Namespace

from sepeditor.cli.methods import named_methods
from sepeditor.errors import MethodError
from sepeditor.headless.plugin_check import trials


def declare(parser: ArgumentParser) -> None:
    parser.add_argument("name", metavar="NAME", help="a method, as 'sepeditor methods' lists it")


def run(options: Namespace) -> None:
    failed = 0
    for method in named_methods(options.name):
        print(f"{method.name} ({method.job})")
        for name, fault in trials(method):
            print(f"  FAILED  {name}: {fault}" if fault else f"  ok      {name}", flush=True)
            failed += bool(fault)
    if failed:
        raise MethodError(f"the method {options.name!r} failed {failed} of the trials")
