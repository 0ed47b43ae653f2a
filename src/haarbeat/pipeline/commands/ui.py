"""`haarbeat ui`: MLflow's own server, on loopback."""

import os
import socket
import sys

from haarbeat.core.errors import HaarbeatError
from haarbeat.pipeline.store.tracking import open_store
from haarbeat.pipeline.store.views import opening_page
from haarbeat.pipeline.store.workspace import Workspace

HOST, PORTS = "127.0.0.1", range(5000, 5020)


def serve(workspace: Workspace, port: int | None) -> None:
    port = choose_port(port)
    with open_store(workspace, workspace.store_uri) as client:
        page = opening_page(client)
    os.environ.setdefault("MLFLOW_SERVER_ENABLE_JOB_EXECUTION", "false")
    print(f"Open http://{HOST}:{port}/{page} in a few seconds (Ctrl+C stops it)", flush=True)
    options = f"--host {HOST} --port {port} --workers 1".split()
    server = [sys.executable, "-m", "mlflow", "server", "--backend-store-uri", workspace.store_uri]
    os.execv(sys.executable, [*server, *options])


def choose_port(asked: int | None) -> int:
    """Unasked, the first that is free. On macOS, AirPlay holds 5000."""
    for port in PORTS if asked is None else [asked]:
        with socket.socket() as probe:
            # A server may share a port with one on every address, as AirPlay is, or with one that
            # has just stopped. Only a port that was asked for is worth the doubt.
            reuse = asked is not None and os.name == "posix"
            probe.setsockopt(socket.SOL_SOCKET, socket.SO_REUSEADDR, reuse)
            try:
                probe.bind((HOST, port))
            except (OSError, OverflowError):
                continue
            return probe.getsockname()[1]
    raise HaarbeatError(f"the port {port} is not free: give another with --port")
