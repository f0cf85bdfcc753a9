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
from networks import pumped

CHEAP_NIGHT = "from,to,price\n08:00,20:00,0.3\n20:00,08:00,0.1\n"
CHEAP_WEEKEND = (
    "from,to,price,days\n08:00,20:00,0.3,Mon-Fri\n20:00,08:00,0.1,Mon-Fri\n0:00,24:00,0.05,Sat-Sun\n"
)
SEARCH = {"min_pressure": "20 m", "workers": 1, "max_simulations": 700}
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
