"""`haarbeat ui`: MLflow's own server, on loopback."""

import os
import socket
import sys

from haarbeat.cohorts.download.transport import public
from haarbeat.core.errors import HaarbeatError
from haarbeat.pipeline.commands.pulled import record_pulled_runs
from haarbeat.pipeline.store.connection import configured_store, is_server, open_store
from haarbeat.pipeline.store.views import opening_page
from haarbeat.pipeline.store.workspace import Workspace

HOST, PORTS = "127.0.0.1", range(5000, 5020)


def serve(workspace: Workspace, port: int | None, uri: str | None = None) -> None:
    """Show the store that runs are recorded in. If that is a server, only print its link."""
    uri = uri or configured_store(workspace)
    record_pulled_runs(workspace, uri)
    with open_store(workspace, uri) as client:
        page = opening_page(client)
    if is_server(uri):
        print(f"The runs are recorded on an MLflow server. Open {public(uri).rstrip('/')}/{page}")
        return
    port = choose_port(port)
    print(f"Showing the runs in {public(uri)}", file=sys.stderr)
    print(f"Open http://{HOST}:{port}/{page} in a few seconds (Ctrl+C stops it)", flush=True)
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    options = f"--host {HOST} --port {port} --workers 1".split()
    if uri == public(uri):
        options += ["--backend-store-uri", uri]
    else:  # other users of the machine could read a password among the arguments
        os.environ["MLFLOW_BACKEND_STORE_URI"] = uri
    os.execv(sys.executable, [sys.executable, "-m", "mlflow", "server", *options])


def choose_port(asked: int | None) -> int:
    """Return the port that was asked for, or the first free one. On macOS, AirPlay holds 5000."""
    for port in PORTS if asked is None else [asked]:
        with socket.socket() as probe:
            # With SO_REUSEADDR, a port that was just released counts as free, but so does one that
            # AirPlay holds. It is therefore used only for a port that the user chose.
            reuse = asked is not None and os.name == "posix"
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, reuse)
            try:
                probe.bind((HOST, port))
            except (OSError, OverflowError):
                continue
            return probe.getsockname()[1]
    raise HaarbeatError(f"the port {port} is not free: give another with --port")
