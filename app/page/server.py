"""Starts the page for a project's folder, or finds the one that is open already."""

import os
import secrets
import socket
import webbrowser
from collections.abc import Iterator
from contextlib import chdir, closing, contextmanager, suppress
from pathlib import Path

from filelock import FileLock, Timeout

from headworks.simulators.errors import InputError
from headworks.simulators.folders import probe
from headworks.simulators.pids import machine_id

from ..files.writing import writing_to
from .assistants import Assistants
from .guard import LOOPBACK, Guard

_LOCK = ".headworks-page.lock"
_ADDRESS = ".headworks-page"
_SECONDS_TO_ANSWER = 1  # for the requests that are under way when the page is closed


def serve(folder: Path, port: int, opens_browser: bool) -> None:
    """Serve the page until Ctrl-C. All its paths are relative to the folder, as on a command line there."""
    with writing_to(folder):
        probe(folder)
        folder.mkdir(parents=True, exist_ok=True)
    with chdir(folder):
        lock = FileLock(_LOCK)
        try:
            lock.acquire(blocking=False)
        except Timeout:
            _announce(f"Headworks is open already for {Path.cwd()}", _address_in_use(), opens_browser)
            return
        with suppress(KeyboardInterrupt), closing(Assistants()) as assistants, _listening(port) as listener:
            _run(listener, assistants, opens_browser)
        lock.release()


def _run(listener: socket.socket, assistants: Assistants, opens_browser: bool) -> None:
    # These take a second or two to import, which the assistants spend on their own imports.
    import uvicorn

    from .routes import application
    from .runs import Runs

    port = listener.getsockname()[1]
    token = secrets.token_hex(16)
    address = f"http://{LOOPBACK}:{port}/{token}/"
    with closing(Runs()) as runs, _published(address):
        config = uvicorn.Config(
            Guard(application(f"/{token}", assistants, runs), port, token),
            log_level="error",
            lifespan="off",  # at which FastAPI would set up any telemetry that the environment asks for
            ws="none",
            proxy_headers=False,
            timeout_graceful_shutdown=_SECONDS_TO_ANSWER,
        )
        _announce(f"Headworks is open for {Path.cwd()}", address, opens_browser)
        print(
            "Runs go on while this window is open. Ctrl-C closes the page; a run can be resumed later.",
            flush=True,
        )
        uvicorn.Server(config).run([listener])


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"--port: port {port} cannot be used ({os.strerror(error.errno or 0)}). Name another, or none."
        ) from None


def _announce(heading: str, address: str, opens_browser: bool) -> None:
    print(f"{heading}, at\n\n    {address}\n", flush=True)
    if opens_browser:
        webbrowser.open(address)


@contextmanager
def _published(address: str) -> Iterator[None]:
    """Keep the address in a file, so that a second double-click finds this page."""
    path = Path(_ADDRESS)
    with writing_to(path):
        path.unlink(missing_ok=True)
        path.touch(mode=0o600)
        path.write_text(f"{machine_id()} {address}", encoding="ascii")
    try:
        yield
    finally:
        path.unlink(missing_ok=True)


def _address_in_use() -> str:
    with suppress(OSError, ValueError):
        machine, address = Path(_ADDRESS).read_text(encoding="ascii").split()
        if machine == machine_id() and address.startswith(f"http://{LOOPBACK}:"):
            return address
    raise InputError(
        f"{Path.cwd()}: Headworks is starting for this folder, or is open for it elsewhere. Use that page, "
        "or name another folder."
    )
