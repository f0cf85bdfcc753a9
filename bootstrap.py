"""Set Headworks up in a virtual environment of its own, then run it or its checks.

python bootstrap.py demo          or any other headworks command
python bootstrap.py test [...]    pytest, with any further arguments
python bootstrap.py lint          ruff, mypy and import-linter

The environment is .venv beside this file, or the folder that HEADWORKS_VENV names.
"""

import hashlib
import os
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SOURCES = ("app", "optimizers", "simulators", "inp_models")
LINTERS = (("ruff", "check", "."), ("ruff", "format", "--check", "."), ("mypy",), ("lint-imports",))


def set_up(extras: str) -> Path:
    """The environment's folder of programs, installed anew if the sources have changed."""
    home = Path(os.environ.get("HEADWORKS_VENV") or ROOT / ".venv").resolve()
    programs = home / ("Scripts" if os.name == "nt" else "bin")
    if not (home / "pyvenv.cfg").exists():
        print(f"Making a virtual environment in {home}", file=sys.stderr)
        venv.create(home, with_pip=True, symlinks=os.name != "nt")
    files = [ROOT / "pyproject.toml", *(path for folder in SOURCES for path in (ROOT / folder).rglob("*.*"))]
    state = sorted((str(path), path.stat().st_mtime) for path in files if "__pycache__" not in path.parts)
    stamp, digest = home / f"installed{extras}", hashlib.sha256(repr(state).encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest or not any(ROOT.glob("build/__editable__*")):
        print("Installing Headworks and what it needs", file=sys.stderr)
        # Strict mode lays the four source folders out as one package, which mypy can follow.
        install = [
            "install",
            "--quiet",
            "--editable",
            f".{extras}",
            "--config-settings",
            "editable_mode=strict",
        ]
        if subprocess.call([programs / "python", "-m", "pip", *install], cwd=ROOT):
            sys.exit("The installation failed; pip's message is above.")
        stamp.write_text(digest)
    return programs


def main(arguments: list[str]) -> int:
    if sys.version_info < (3, 11):  # noqa: UP036 (this file runs before any installer has checked)
        sys.exit("Headworks needs Python 3.11 or later.")
    if arguments[:1] == ["test"]:
        return subprocess.call(
            [set_up("[dev]") / "python", "-m", "pytest", "-n", "auto", "--dist", "loadgroup", *arguments[1:]],
            cwd=ROOT,
        )
    if arguments == ["lint"]:
        programs = set_up("[dev]")
        return max(subprocess.call([programs / name, *rest], cwd=ROOT) for name, *rest in LINTERS)
    python = set_up("") / "python"
    signal.signal(
        signal.SIGINT, lambda *_: None
    )  # Ctrl-C is for the search, which then writes its best design
    return subprocess.call([python, "-m", "headworks", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
