"""The `haarbeat` command. Each subcommand imports what it needs, so that help comes at once."""

import argparse
import errno
import signal
import sys
from collections.abc import Sequence

from haarbeat import __version__
from haarbeat.cli import applying, caching, comparing, running, workspace
from haarbeat.cli.arguments import Commands
from haarbeat.core.errors import HaarbeatError, OfflineError
from haarbeat.core.progress import forget_warnings
from haarbeat.core.workers import collect_rarely
from haarbeat.pipeline.store.workspace import Workspace

OFFLINE = 69  # EX_UNAVAILABLE


def parser() -> argparse.ArgumentParser:
    top = argparse.ArgumentParser(
        prog="haarbeat",
        description="Study heart failure and CAD in ECG. For research, not a diagnosis.",
    )
    top.add_argument("--version", action="version", version=f"haarbeat {__version__}")
    commands = Commands(top)
    for group in (running, comparing, applying, workspace, caching):
        group.add_to(commands)
    return top


def _remedy(error: Exception) -> str:
    full = getattr(error, "errno", None) in (errno.ENOSPC, errno.EDQUOT)
    return (
        ". Free some space (`haarbeat cache` helps), and the same command resumes" if full else ""
    )


def main(line: Sequence[str] | None = None) -> int:
    top = parser()
    arguments, rest = top.parse_known_args(line)
    # `run` hands its flags on to Hydra.
    stray = [word for word in rest if word.startswith("-") or not arguments.takes_overrides]
    if stray and arguments.action is not running.run:
        top.error(f"unrecognised arguments: {' '.join(stray)}")
    arguments.overrides = rest
    # Slurm and `kill` stop a run as Ctrl+C does, so that MLflow hears of it.
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    collect_rarely()
    forget_warnings()
    try:
        if arguments.takes_overrides:
            Workspace.find().refresh_lock()
        arguments.action(arguments)
    except (HaarbeatError, OSError) as error:
        print(f"haarbeat: error: {error}{_remedy(error)}", file=sys.stderr)
        return OFFLINE if isinstance(error, OfflineError) else 1
    except KeyboardInterrupt:
        print("haarbeat: stopped. The same command resumes.", file=sys.stderr)
        return 130
    return 0
