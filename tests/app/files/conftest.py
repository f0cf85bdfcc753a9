import sys

import pytest

from headworks import cli, command_line
from headworks.simulators import job_clock
from headworks.simulators.swmm.spares import SPARES


@pytest.fixture(scope="module", autouse=True)
def shared_processes():
    """A module's jobs pass their SWMM processes on, since starting one takes longer than most runs."""
    with SPARES.kept():
        yield


@pytest.fixture
def exit_code(tmp_path, monkeypatch):
    """Run the program in this process, which saves its imports. `capsys` has what it prints."""
    monkeypatch.chdir(tmp_path)

    def exit_code(*arguments):
        monkeypatch.setattr(sys, "argv", ["headworks", *map(str, arguments)])
        monkeypatch.setattr(command_line, "STARTED", job_clock.now())
        with pytest.raises(SystemExit) as ending:
            cli.main()
        return ending.value.code

    return exit_code
