"""Serving the live page."""

import socket
import sys

import uvicorn

from shoal.api.running import Source
from shoal.core.errors import InputError
from shoal.report.live import Room, application
from shoal.simulation.devices import find_devices
from shoal.study.experiment import load_experiment
from shoal.study.progress import progress_bar
from shoal.study.what_if import WhatIf


def serve(
    experiment: Source, *, host: str = "127.0.0.1", port: int = 8765, draws: int = 2000, device: str | None = None
) -> None:
    """Serve the page until interrupted. Its address is printed once everything is compiled."""
    if host in ("", "0.0.0.0", "::"):
        raise InputError("--host", "give the address that people will type. The page is served under that name only.")
    room = Room(WhatIf(load_experiment(experiment).changed(draws=draws), find_devices(device)))
    try:
        listener = socket.create_server((host, port))
    except OSError as error:
        raise InputError(
            f"{host}:{port}", f"this address cannot be used ({error.strerror}). Try another --port."
        ) from None
    with listener:
        port = listener.getsockname()[1]
        names = {"127.0.0.1", "localhost"} if host in ("127.0.0.1", "localhost") else {host}
        with progress_bar("Compiling", None, True):
            app = application(room, {name if port == 80 else f"{name}:{port}" for name in names})
        print(f"Open http://{host}:{port}/ and press Ctrl-C here to stop.", file=sys.stderr, flush=True)
        uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="off")).run([listener])
