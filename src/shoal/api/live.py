"""Serving the live page."""

import ipaddress
import socket
import sys

import uvicorn

from shoal.api.experiments import load_experiment, ready_to_run
from shoal.api.running import Source
from shoal.backend.devices import find_devices
from shoal.core.errors import InputError, within
from shoal.core.progress import progress_bar
from shoal.report.live.server import Workshop, application
from shoal.report.live.what_if import WhatIf


def _as_typed(host: str) -> str:
    """A host as a browser sends it: in lower case and ASCII, and an IPv6 address shortened and in brackets."""
    try:
        address = ipaddress.ip_address(host)
    except ValueError:
        return host.encode("idna").decode("ascii").lower()
    return f"[{address}]" if address.version == 6 else str(address)


def _address(host: str) -> tuple[socket.AddressFamily, str]:
    """The one address to listen on. A name that has both kinds gets its IPv4 address."""
    everywhere = InputError(
        "--host", "give the address that people will type. The page is served under that name only."
    )
    if not host:
        raise everywhere
    try:
        found = socket.getaddrinfo(host, None, type=socket.SOCK_STREAM)
    except (OSError, ValueError):
        raise InputError("--host", f'"{host}" is not the name or the address of a computer.') from None
    ipv4 = [one for one in found if one[0] == socket.AF_INET]
    family, *_, place = ipv4[0] if ipv4 else found[0]
    address = ipaddress.ip_address(place[0])
    if (getattr(address, "ipv4_mapped", None) or address).is_unspecified:
        raise everywhere
    return family, str(address)


def _host_headers(host: str, address: str, port: int) -> set[str]:
    """The names under which the page is served."""
    names = {_as_typed(host), _as_typed(address)}
    if address in ("127.0.0.1", "::1"):
        names.add("localhost")
    with_port = {f"{name}:{port}" for name in names}
    return with_port | names if port == 80 else with_port


def serve(
    experiment: Source, *, host: str = "127.0.0.1", port: int = 8765, draws: int = 2000, device: str | None = None
) -> None:
    """Serve a page on which moving a setting runs the closed loop again, until interrupted.

    Its address is printed once everything is compiled.

    Args:
        experiment: An experiment, its file, or its name in the catalogue. The page runs its first scenario.
        host: The address that people will type. Anyone who can reach it can use the page.
        port: The port. 0 takes any free one.
        draws: The number of draws in each run.
        device: "cpu", "gpu" or "tpu". The default is the best present.

    Example:
        >>> import shoal
        >>> shoal.serve("torres-strait", draws=500)  # doctest: +SKIP
    """
    within("--port", port, 0, 65_535)
    host = host.strip().removeprefix("[").removesuffix("]")
    family, address = _address(host)
    chosen = ready_to_run(load_experiment(experiment).changed(draws=draws), progress=True)
    workshop = Workshop(WhatIf(chosen, find_devices(device)))
    try:
        listener = socket.create_server((address, port), family=family)
    except OSError as error:
        raise InputError(
            f"{_as_typed(host)}:{port}", f"this address cannot be used ({error.strerror}). Try another --port."
        ) from None
    with listener:
        port = listener.getsockname()[1]
        with progress_bar("Compiling", None, True):
            app = application(workshop, _host_headers(host, address, port))
        print(f"Open http://{_as_typed(host)}:{port}/ and press Ctrl-C here to stop.", file=sys.stderr, flush=True)
        uvicorn.Server(uvicorn.Config(app, log_level="warning", lifespan="off")).run([listener])
