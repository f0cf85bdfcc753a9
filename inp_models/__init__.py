"""Example networks, catalogs and studies, and the way to the networks that come with WNTR."""

import importlib.util
from pathlib import Path

from headworks.simulators.errors import InputError

FOLDER = Path(__file__).parent


def example(name: str) -> Path:
    """The path of a file that comes with Headworks, such as "hillside.inp", or with WNTR, such as
    "Net3.inp"."""
    spec = importlib.util.find_spec("wntr")  # importing it takes seconds
    library = Path(spec.origin if spec and spec.origin else "wntr").parent / "library" / "networks"
    files = [
        *library.glob("*.inp"),
        *(path for path in FOLDER.iterdir() if path.suffix in (".inp", ".csv", ".toml")),
    ]
    if found := next(
        (
            path
            for path in files
            if name.lower() in (path.name.lower(), path.name.lower().removesuffix(".inp"))
        ),
        None,
    ):
        return found
    raise InputError(
        f"there is no example '{name}'. Choose from: {', '.join(sorted(path.name for path in files))}."
    )
