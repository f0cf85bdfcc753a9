"""Starts the page for a project's folder, or finds the one that is open already."""

import asyncio
import os
import secrets
import socket
import threading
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
            address = _address_in_use()
            _announce(address, "Headworks was open there already.")
            if opens_browser:
                webbrowser.open(address)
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
        _announce(
            address, "Keep this window open while runs go on. Ctrl-C ends it; runs can be resumed later."
        )
        if opens_browser:  # in a thread, since the call may last until the browser is closed
            threading.Thread(target=webbrowser.open, args=[address], daemon=True).start()
        # The default loop of Windows prints a traceback whenever a browser drops a connection.
        with asyncio.Runner(loop_factory=asyncio.SelectorEventLoop) as runner:
            runner.run(uvicorn.Server(config).serve([listener]))


def _listening(port: int) -> socket.socket:
    try:
        return socket.create_server((LOOPBACK, port))
    except OSError as error:
        raise InputError(
            f"--port: port {port} cannot be used ({os.strerror(error.errno or 0)}). Name another, or none."
        ) from None


def _announce(address: str, remark: str) -> None:
    print(f"The page for {Path.cwd()} is at\n\n    {address}\n\n{remark}", flush=True)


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
