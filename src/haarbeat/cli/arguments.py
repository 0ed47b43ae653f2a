"""What the subcommands share: how they are declared, and what their arguments mean."""

from argparse import ArgumentParser, Namespace
from collections.abc import Callable
from pathlib import Path
from typing import TYPE_CHECKING

from haarbeat.pipeline.store.workspace import Workspace

if TYPE_CHECKING:
    from haarbeat.pipeline.run.setup import Setup

Arguments = Namespace


class Commands:
    """The subcommands of a parser. A function's name is the command, and its docstring the help."""

    def __init__(self, parser: ArgumentParser) -> None:
        self._parsers = parser.add_subparsers(title="commands", metavar="COMMAND", required=True)

    def add(
        self, action: Callable[[Arguments], None], settings: bool = False, loads_model: bool = False
    ) -> ArgumentParser:
        sub = self._parsers.add_parser(
            action.__name__,
            help=action.__doc__,
            description=action.__doc__,
            epilog="Settings follow as KEY=VALUE, such as model=tree." if settings else None,
            allow_abbrev=False,
        )
        if loads_model:
            sub.add_argument(
                "--trust-code", action="store_true", help="run code that a model holds"
            )
        sub.set_defaults(action=action, takes_overrides=settings)
        return sub


def path(text: str) -> Path:
    """The type of a path argument. A shell leaves a quoted ~ as it is."""
    return Path(text).expanduser()


def setup_from(arguments: Arguments) -> "Setup":
    from haarbeat.pipeline.config.composing import compose
    from haarbeat.pipeline.run.setup import Setup

    workspace = Workspace.find()
    return Setup(workspace, compose(workspace, arguments.overrides))
