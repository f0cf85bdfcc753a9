"""The folder of a project, and the file that opens its page by a double-click on Windows."""

import sys
from pathlib import Path

from headworks.simulators.errors import InputError

from ..files.writing import write_whole

_NAME = "Headworks.cmd"
# In a batch file, this switches to UTF-8 for the paths that follow.
_BEGINNING = b"@echo off\r\nrem Opens the page of Headworks.\r\nchcp 65001 >nul\r\n"


def default_folder() -> Path:
    """This folder if it holds a model. Otherwise a project would be scattered among other files."""
    has_a_model = any(path.suffix.lower() == ".inp" for path in Path().iterdir())
    return Path() if has_a_model else Path("headworks-project")


def write_launcher(folder: Path, port: int, opens_browser: bool) -> Path:
    """The launcher names its folder in full, so a copy on the desktop works too."""
    if sys.platform != "win32":
        raise InputError(
            "--shortcut: the launcher is for Windows. Here, start the page with `headworks app`."
        )
    path = folder.absolute() / _NAME
    if path.exists() and not path.read_bytes().startswith(_BEGINNING):
        raise InputError(f"{path}: this file exists, and Headworks did not write it. Move or rename it.")
    write_whole(folder, {_NAME: launcher_script(sys.executable, str(path.parent), port, opens_browser)})
    return path


def launcher_script(python: str, folder: str, port: int, opens_browser: bool) -> bytes:
    # A backslash before the closing quote, as in D:\, would escape it.
    folder += "." * folder.endswith("\\")
    flags = f" --port {port}" * bool(port) + " --no-browser" * (not opens_browser)
    command = f'"{python}" -P -m headworks app "{folder}"{flags}'.replace("%", "%%")
    return _BEGINNING + f"{command}\r\nif errorlevel 1 pause\r\n".encode()
