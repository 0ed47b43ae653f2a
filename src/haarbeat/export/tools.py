"""Running a compiler or an emulator."""

import subprocess
from pathlib import Path

from haarbeat.core.errors import HaarbeatError

C_FLAGS = ("-std=c99", "-pedantic", "-Wall", "-Wextra")
TIMEOUT_S = 300


def run_tool(*command: str | Path, folder: Path) -> str:
    """Run a program, and return what it printed."""
    try:
        done = subprocess.run(
            command,
            cwd=folder,
            stdin=subprocess.DEVNULL,
            capture_output=True,
            text=True,
            errors="replace",
            timeout=TIMEOUT_S,
        )
    except subprocess.TimeoutExpired as error:
        raise HaarbeatError(f"{command[0]} did not finish in {TIMEOUT_S} s") from error
    if done.returncode:
        complaint = [f"{command[0]} failed with status {done.returncode}"]
        raise HaarbeatError("\n  ".join(complaint + done.stderr.splitlines()[-5:]))
    return done.stdout
