"""A slow model is never met with silence, nor a small budget with a long wait."""

import pytest
from networks import inp, pumped
from sewers import sewer

import headworks
from headworks.inspection.model import inspect_model
from headworks.optimizers.zoning.refine.moves import PartitionMoves
from headworks.report import terminal

DAYS_OF_SEWER = sewer({"END_DATE": "01/03/2020", "ROUTING_STEP": "1"})


@pytest.mark.parametrize(
    "text",
    [pytest.param(pumped(), id="EPANET"), pytest.param(DAYS_OF_SEWER, id="SWMM", marks=pytest.mark.slow)],
)
def test_inspect_tells_how_far_its_run_has_got(write, text):
    model = write("m.inp", text)
    shares = []
    found = inspect_model(model, progress=shares.append)
    assert len(set(shares)) > 1
    assert shares == sorted(shares)
    assert 0 <= shares[0] < shares[-1] <= 1
    assert found.record["problems"] == inspect_model(model).record["problems"]


@pytest.mark.parametrize(("slow_from", "is_shown"), [(0.0, True), (1000.0, False)])
def test_the_terminal_shows_that_only_for_a_slow_run(monkeypatch, capsys, slow_from, is_shown):
    monkeypatch.setattr(terminal, "_SLOW_RUN", slow_from)
    with terminal.Terminal() as shown:
        shown.running(0.4)
    printed = capsys.readouterr()
    assert ("running the model: 40%" in printed.err, printed.out) == (is_shown, "")


def test_zoning_draws_few_moves_for_each_run_of_its_budget(write, monkeypatch):
    text = inp(
        junctions="\n".join(f"J{i} {30 - i / 15} {0.05 * (i % 10 == 9)}" for i in range(300)),
        reservoirs="J-1 90",
        pipes="\n".join(f"P{i} J{i - 1} J{i} 10 150 120" for i in range(300)),
    )
    drawn = []
    draw = PartitionMoves.draw
    monkeypatch.setattr(PartitionMoves, "draw", lambda *arguments: drawn.append(None) or draw(*arguments))
    assert headworks.zone(write("m.inp", text), min_pressure=15, workers=1, max_simulations=60).feasible
    assert 0 < len(drawn) <= 30 * 60
