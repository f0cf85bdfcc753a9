"""Example networks, catalogs and studies, and the way to the networks that come with WNTR."""

import importlib.util
from pathlib import Path

FOLDER = Path(__file__).parent


def wntr_network(name: str) -> Path:
    """A network of the installed WNTR library, found without the seconds that importing it takes."""
    spec = importlib.util.find_spec("wntr")
    return (
        Path(spec.origin if spec and spec.origin else "wntr").parent / "library" / "networks" / f"{name}.inp"
    )
