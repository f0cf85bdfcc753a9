"""Line-up competition."""

from typing import Any  # TEMPORARY, as is all below


def LineUp(problem: Any, max_simulations: float = float("inf")) -> Any:  # noqa: N802  # TEMPORARY
    from . import method, parameters

    return method.LineUp(problem, parameters.LineUpParameters(), scores_in_budget=max_simulations)


mutations = None  # TEMPORARY
