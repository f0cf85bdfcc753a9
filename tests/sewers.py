"""Small SWMM models for the tests, and a run of the stock engine that owes nothing to Headworks."""

import re
import subprocess
import sys

OPTIONS = {
    "FLOW_UNITS": "CMS",
    "FLOW_ROUTING": "DYNWAVE",
    "START_DATE": "01/01/2020",
    "END_DATE": "01/01/2020",
    "END_TIME": "3:00",
    "ROUTING_STEP": "10",
    "VARIABLE_STEP": "0",
}
CATCHMENT = {
    "inflows": "",
    "raingages": "G INTENSITY 0:10 1 TIMESERIES rain",
    "subcatchments": "S G A 5 100 300 1 0",
    "subareas": "S 0.012 0.1 0 0 100 OUTLET",
    "infiltration": "S 70 10 4 7 0",
    "timeseries": "rain 0:00 20\nrain 0:10 70\nrain 0:20 40\nrain 0:30 10",
}


def sewer(options=None, **changes):
    """A triangular wave of 0.8 m3/s meets a pipe that carries half of it, so B floods."""
    sections = {
        "options": "\n".join(f"{key} {value}" for key, value in (OPTIONS | (options or {})).items()),
        "raingages": "",
        "subcatchments": "",
        "junctions": "A 12 2.5\nB 11 2\nC 10 2",
        "outfalls": "Out 9 FREE",
        "storage": "",
        "conduits": "AB A B 150 0.013 0 0\nBC B C 150 0.013 0 0\nCO C Out 150 0.013 0 0",
        "pumps": "",
        "weirs": "",
        "xsections": "AB CIRCULAR 0.8 0 0 0\nBC CIRCULAR 0.45 0 0 0\nCO CIRCULAR 0.8 0 0 0",
        "inflows": "A FLOW wave",
        "timeseries": "wave 0:00 0\nwave 0:20 0.8\nwave 0:40 0",
        "coordinates": "A 0 0\nB 100 0\nC 200 50\nOut 300 50",
    } | changes
    return "".join(f"[{name.upper()}]\n{text}\n\n" for name, text in sections.items() if text)


def in_feet():
    return sewer(
        {"FLOW_UNITS": "CFS"},
        junctions="A 39.37 8.202\nB 36.089 6.562\nC 32.808 6.562",
        outfalls="Out 29.528 FREE",
        conduits="AB A B 492.1 0.013 0 0\nBC B C 492.1 0.013 0 0\nCO C Out 492.1 0.013 0 0",
        xsections="AB CIRCULAR 2.625 0 0 0\nBC CIRCULAR 1.476 0 0 0\nCO CIRCULAR 2.625 0 0 0",
        timeseries="wave 0:00 0\nwave 0:20 28.25\nwave 0:40 0",
    )


def with_overflow(step):
    """C floods. A throttle at B would send that water over the weir at A, into a brook."""
    return sewer(
        {"END_TIME": "3:00:00", "ROUTING_STEP": step},
        junctions="A 12 3\nB 11.6 3.4\nC 10 1.2",
        outfalls="Out 9 FREE\nBrook 11 FREE",
        weirs="W A Brook TRANSVERSE 1.1 1.8",
        xsections=(
            "AB CIRCULAR 0.9 0 0 0\nBC CIRCULAR 0.7 0 0 0\nCO CIRCULAR 0.4 0 0 0\nW RECT_OPEN 1.5 2 0 0"
        ),
    )


def one_long_reach():
    """A long, rough pipe is too small for a steady inflow, so nothing below it can help."""
    return sewer(
        {"END_TIME": "6:00", "ROUTING_STEP": "5"},
        junctions="A 12.5 5\nB 10 5",
        outfalls="Out 8.5 FREE",
        conduits="AB A B 1200 0.03 0 0\nBO B Out 100 0.013 0 0",
        xsections="AB CIRCULAR 1.2 0 0 0\nBO CIRCULAR 1.5 0 0 0",
        timeseries="wave 0:00 0\nwave 0:10 1.35\nwave 4:00 1.35\nwave 4:10 0",
        coordinates="",
    )


def stock_report(path):
    script = "import sys; from swmm.toolkit import solver; solver.swmm_run(*sys.argv[1:])"
    files = [path, path.with_suffix(".rpt"), path.with_suffix(".out")]
    subprocess.run([sys.executable, "-c", script, *files], capture_output=True, check=True)
    return files[1].read_text(encoding="latin-1")


def stock_flood(path):
    """In m3, from the report's table of nodes, which has three decimals of a million litres or gallons."""
    table = stock_report(path).partition("Node Flooding Summary")[2]
    rows = re.findall(
        r"(?m)^ +\S+ +[\d.]+ +[\d.]+ +\d+ +\d\d:\d\d +([\d.]+) +[\d.]+\s*$", table.partition("Summary")[0]
    )
    return sum(map(float, rows)) * (3785.41 if "10^6 gal" in table else 1000)
