"""Small pumped networks, and a run of a written file in the stock EPANET that owes nothing to Headworks."""

import re
import struct
import subprocess
import sys
import tempfile
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

import numpy as np
import pytest
from networks import inp, pumped

CHEAP_NIGHT = "from,to,price\n08:00,20:00,0.3\n20:00,08:00,0.1\n"
CHEAP_WEEKEND = (
    "from,to,price,days\n08:00,20:00,0.3,Mon-Fri\n20:00,08:00,0.1,Mon-Fri\n0:00,24:00,0.05,Sat-Sun\n"
)
# With this, `lifted` keeps its pressure when its tank is empty.
SECOND_SOURCE = {"reservoirs": "R 0\nR2 9996", "pipes": "1 T A 100 300 140\n2 R2 A 10 1000 140 0 CV"}
SEARCH = {"min_pressure": "20 m", "workers": 1, "max_simulations": 300}
_RUN_IN_2_3 = "import sys, epanet.toolkit as en; en.runproject(en.createproject(), *sys.argv[1:], None)"


def priced(**changes):
    """One pump and one tank. Energy is cheap from 20:00 to 8:00."""
    sections = {
        "patterns": "day 0.4 0.5 1.3 1.5 1.2 1.1\ntariff 0.1 0.1 0.3 0.3 0.3 0.1",
        "energy": "Global Price 1\nGlobal Pattern tariff",
    }
    return pumped(**sections | changes)


def twin_pumps(**changes):
    sections = {"pumps": "PU R S HEAD lift\nP2 R S HEAD lift", "curves": "lift 32 52"}
    return priced(**sections | changes)


def lifted(**changes):
    """A model whose answers can be worked out by hand. The lift is so high that the pump's flow is constant.

    In an hour the pump raises the tank by 1 m, and the demand lowers it by 0.4 m. The tank is 6 m high and
    begins at 3 m. The pump takes 5,000 kW. An hour of that costs 3 from 8:00 to 20:00, and otherwise 1.
    The pressure at A is 30 m more than the level.
    """
    sections = {
        "junctions": "A 9967 20",
        "reservoirs": "R 0",
        "tanks": "T 9997 3 0 6 15.1388 0",
        "pipes": "1 T A 10 1000 140",
        "pumps": "PU R T HEAD lift",
        "curves": "lift 50 10000",
        "patterns": "tariff 1 1 3 3 3 1",
        "energy": "Global Efficiency 98.023\nGlobal Price 0.0002\nGlobal Pattern tariff",
        "times": "Duration 24\nPattern Timestep 4",
    }
    return inp(**sections | changes)


def lifted_twins(**changes):
    return lifted(**{"pumps": "PU R T HEAD lift\nP2 R T HEAD lift"} | changes)


def with_a_pump_beyond_its_curve(**changes):
    """P2 has water for nothing, but only beyond the end of its curve. It is off today."""
    sections = {
        "reservoirs": "R 5\nR2 62",
        "pumps": "PU R S HEAD lift\nP2 R2 A HEAD small",
        "curves": "lift 60 52\nsmall 5 30\nsmall 10 27\nsmall 15 22\nsmall 20 14",
        "status": "P2 Closed",
    }
    return priced(**sections | changes)


def design_of(problem, *runs_by_pump):
    """Each pump's runs are pairs of hours. Its speed is the highest."""
    table = problem.timetables
    grid = np.zeros((len(table.names), table.slots), np.int8)
    for row, speeds, runs in zip(grid, table.speeds, runs_by_pump, strict=True):
        for hours in runs:
            row[slice(*(round(3600 * hour / table.slot) for hour in hours))] = len(speeds)
    return table.exact_design(grid)


def run_to_its_end(stage, trials, design, seed=0, runs=1000):
    """The schedule on which a stage of the balance method ends."""
    random = np.random.default_rng(seed)
    current = trials.judged(design).scored
    while stage:
        current, stage = stage.advance(trials, current, runs, random)
    return current


class StockRun(NamedTuple):
    times: np.ndarray
    pressure: dict  # by node
    setting: dict  # by link
    status: dict
    power: dict

    def switches(self, pump):
        """The times at which its speed changes, with the new speed."""
        speed = self.setting[pump]
        return [(int(self.times[i]), round(speed[i], 6)) for i in np.flatnonzero(np.diff(speed)) + 1]

    def bill(self, price_at):
        power = sum(self.power.values())[:-1]
        return float((power * np.diff(self.times) / 3600) @ [price_at(time) for time in self.times[:-1]])

    def peak(self, begins=0, ends=np.inf):
        """The highest power of all pumps together, in the steps that reach into those hours of the run."""
        is_inside = (self.times[1:] > 3600 * begins) & (self.times[:-1] < 3600 * ends)
        return float(sum(self.power.values())[:-1][is_inside].max())


def stock_run(design, nodes=("T", "A", "B", "C"), links=("PU",), step=None, hours=None):
    from wntr.epanet.toolkit import ENepanet

    text = design if isinstance(design, str) else design.decode()
    if hours:
        text = text.replace("[END]", f"[TIMES]\nDuration {hours}\n[END]")
    with tempfile.TemporaryDirectory() as folder:
        Path(folder, "m.inp").write_text(text)
        epanet = ENepanet()
        epanet.ENopen(*(str(Path(folder, f"m.{suffix}")) for suffix in ("inp", "rpt", "bin")))
        if step:
            epanet.ENsettimeparam(1, step)
        epanet.ENopenH()
        epanet.ENinitH(0)
        times, rows = [], []
        while True:
            times.append(epanet.ENrunH())
            row = [epanet.ENgetnodevalue(epanet.ENgetnodeindex(node), 11) for node in nodes]
            row += [
                epanet.ENgetlinkvalue(epanet.ENgetlinkindex(link), code)
                for code in (12, 11, 13)
                for link in links
            ]
            rows.append(row)
            if not epanet.ENnextH():
                break
        epanet.ENcloseH()
        epanet.ENclose()
    columns = iter(np.array(rows).T)
    return StockRun(
        np.array(times), *({name: next(columns) for name in names} for names in (nodes, *[links] * 3))
    )


class EnergyReport(NamedTuple):
    costs: dict  # by pump, for a mean day
    demand_charge: float  # as printed
    saved_demand_charge: float  # as in the binary output file


def energy_report(design, version="2.2"):
    with tempfile.TemporaryDirectory() as folder:
        model = Path(folder, "m.inp")
        model.write_text(design.decode().replace("[END]", "[REPORT]\nEnergy Yes\n[END]"))
        files = [str(model.with_suffix(suffix)) for suffix in (".inp", ".rpt", ".bin")]
        if version == "2.2":
            from wntr.epanet.toolkit import runepanet

            runepanet(*files)
        else:
            if not find_spec("epanet"):
                pytest.skip("owa-epanet is not installed")
            # In this process it would be linked to WNTR's library, which has the same name.
            subprocess.run([sys.executable, "-c", _RUN_IN_2_3, *files], check=True)
        report = Path(files[1]).read_text()
        saved = Path(files[2]).read_bytes()
    costs = re.findall(r"(?m)^ +(\w+)(?: +[\d.]+){5} +(-?[\d.]+)$", report)
    nodes, tanks, links, pumps = struct.unpack_from("4i", saved, 8)
    after_the_pumps = 884 + 36 * nodes + 52 * links + 8 * tanks + 28 * pumps
    return EnergyReport(
        {pump: float(cost) for pump, cost in costs},
        float(re.search(r"Demand Charge: +([\d.]+)", report)[1]),
        *struct.unpack_from("f", saved, after_the_pumps),
    )
