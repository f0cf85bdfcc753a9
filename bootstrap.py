"""Set Headworks up in a virtual environment of its own, then run it or its checks.

python bootstrap.py app           open the page in the browser
python bootstrap.py demo          or any other headworks command
python bootstrap.py test [...]    the quick tests; --slow runs all, and other arguments go to pytest
python bootstrap.py generate      write the functions, commands and reference page from the study keys
python bootstrap.py docs          build the manual as a site, in build/site
python bootstrap.py lint          ruff, mypy and import-linter
python bootstrap.py floors [...]  pytest, with every dependency at the oldest version that is declared

It needs Python 3.11, 3.12 or 3.13. The environment is .venv beside this file (.venv-floors for `floors`),
or the folder that HEADWORKS_VENV (HEADWORKS_FLOORS_VENV) names.
"""

from __future__ import annotations  # so that an old Python gets as far as the message in `main`

import hashlib
import os
import shutil
import signal
import subprocess
import sys
import venv
from pathlib import Path

ROOT = Path(__file__).resolve().parent
SOURCES = ("app", "optimizers", "simulators", "inp_models")
LINTERS = (("ruff", "check", "."), ("ruff", "format", "--check", "."), ("mypy",), ("lint-imports",))
PYTHONS = ("3.11", "3.12", "3.13")  # oldest first; wntr has no wheel for a later one
TEST_TOOLS = ("hypothesis", "pytest", "pytest-timeout", "pytest-xdist")
PYTEST = ("-m", "pytest", "-n", "auto", "--dist", "loadgroup")


def environment(variable: str, default: str) -> Path:
    """The folder of programs of a virtual environment, which is made if it is not there."""
    home = Path(os.environ.get(variable) or ROOT / default).resolve()
    if not (home / "pyvenv.cfg").exists():
        print(f"Making a virtual environment in {home}", file=sys.stderr)
        venv.create(home, with_pip=True, symlinks=os.name != "nt")
    return home / ("Scripts" if os.name == "nt" else "bin")


def pip_install(programs: Path) -> list[str]:
    # An older wheel is better than a newer source that needs a compiler, as with wntr on an Intel Mac.
    return [str(programs / "python"), "-m", "pip", "install", "--quiet", "--prefer-binary"]


def install(programs: Path, *arguments: str) -> None:
    print("Installing Headworks and what it needs", file=sys.stderr)
    if subprocess.call([*pip_install(programs), *arguments], cwd=ROOT):
        sys.exit("The installation failed; pip's message is above.")


def install_wheels(programs: Path, requirements: list[str]) -> None:
    """For packages that the tests can do without."""
    command = [*pip_install(programs), "--only-binary", ":all:", *requirements]
    if subprocess.call(command, cwd=ROOT, stderr=subprocess.DEVNULL):
        print(f"Found no wheel of {', '.join(requirements)}. The tests that need it skip.", file=sys.stderr)


def declared(extra: str = "") -> list[str]:
    """The requirements of the package, or of one of its extras."""
    import tomllib  # new in Python 3.11

    project = tomllib.loads((ROOT / "pyproject.toml").read_text(encoding="utf-8"))["project"]
    return list(project["optional-dependencies"][extra] if extra else project["dependencies"])


def floors(extra: str = "") -> list[str]:
    return [requirement.replace(">=", "==") for requirement in declared(extra)]


def compile_kernels(programs: Path) -> None:
    """If this fails, each job compiles what it needs."""
    print("Compiling Headworks for this computer, which may take a minute", file=sys.stderr)
    subprocess.call([programs / "python", "-m", "headworks.warm_up"], cwd=programs)


def set_up(extras: str, *, compiled: bool = False) -> Path:
    """The environment's folder of programs, installed anew if the sources have changed."""
    programs = environment("HEADWORKS_VENV", ".venv")
    files = [ROOT / "pyproject.toml", *(path for folder in SOURCES for path in (ROOT / folder).rglob("*.*"))]
    state = sorted((str(path), path.stat().st_mtime) for path in files if "__pycache__" not in path.parts)
    stamp = programs.parent / f"installed{extras}"
    compiled_stamp = programs.parent / "compiled"
    digest = hashlib.sha256(repr(state).encode()).hexdigest()
    if not stamp.exists() or stamp.read_text() != digest or not any(ROOT.glob("build/__editable__*")):
        compiled_stamp.unlink(missing_ok=True)  # installing throws the machine code away
        # Strict mode lays the four source folders out as one package, which mypy can follow.
        install(programs, "--editable", f".{extras}", "--config-settings", "editable_mode=strict")
        if extras:
            install_wheels(programs, declared("epanet23"))
        stamp.write_text(digest)
    if compiled and not compiled_stamp.exists():
        compile_kernels(programs)
        compiled_stamp.touch()
    return programs


def set_up_floors() -> Path:
    programs = environment("HEADWORKS_FLOORS_VENV", ".venv-floors")
    shutil.rmtree(ROOT / "build" / "lib", ignore_errors=True)  # it would keep modules that are gone
    # Not editable, since two editable installations of one checkout share their folder under build/.
    install(programs, ".", *floors(), *floors("cluster"), *TEST_TOOLS)
    install_wheels(programs, floors("epanet23"))
    return programs


def main(arguments: list[str]) -> int:
    python_version = f"{sys.version_info[0]}.{sys.version_info[1]}"
    if python_version not in PYTHONS:
        launcher = "py -" if os.name == "nt" else "python"
        sys.exit(
            f"Headworks installs on Python {PYTHONS[0]} to {PYTHONS[-1]}, and this is {python_version}. "
            f"Install one of those, then run: {launcher}{PYTHONS[-1]} bootstrap.py {' '.join(arguments)}"
        )
    if arguments[:1] == ["test"]:
        is_whole_suite = arguments[1:] in ([], ["--slow"])  # a few tests sooner compile what they need
        programs = set_up("[dev]", compiled=is_whole_suite)
        return subprocess.call([programs / "python", *PYTEST, *arguments[1:]], cwd=ROOT)
    if arguments[:1] == ["floors"]:
        if python_version != PYTHONS[0]:
            sys.exit(f"The oldest versions have wheels for Python {PYTHONS[0]} only. Run this with that one.")
        return subprocess.call([set_up_floors() / "python", *PYTEST, *arguments[1:]], cwd=ROOT)
    if arguments == ["lint"]:
        programs = set_up("[dev]")
        return max(subprocess.call([programs / name, *rest], cwd=ROOT) for name, *rest in LINTERS)
    if arguments == ["docs"]:
        return subprocess.call([set_up("[dev]") / "mkdocs", "build"], cwd=ROOT)
    if arguments == ["generate"]:
        return subprocess.call([set_up("[dev]") / "python", ROOT / "tools" / "generate.py"], cwd=ROOT)
    python = set_up("", compiled=True) / "python"
    # Ctrl-C is for the search, which then writes its best design.
    signal.signal(signal.SIGINT, lambda *_: None)
    return subprocess.call([python, "-m", "headworks", *arguments])


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
