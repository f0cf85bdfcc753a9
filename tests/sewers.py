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


def combined(**changes):
    """A floods, as its pipe is too small. B passes little to the works, and spills the rest to the river."""
    sections = {
        "junctions": "A 12 2\nB 11 3.5\nC 10 3",
        "outfalls": "Works 9 FREE\nRiver 10 FREE",
        "conduits": "AB A B 80 0.013 0 0\nBC B C 80 0.013 0 0\nCO C Works 80 0.013 0 0",
        "weirs": "W B River TRANSVERSE 0.7 1.8",
        "xsections": (
            "AB CIRCULAR 0.4 0 0 0\nBC CIRCULAR 0.3 0 0 0\nCO CIRCULAR 0.5 0 0 0\nW RECT_OPEN 1 2 0 0"
        ),
        "dwf": "A FLOW 0.01",
        "coordinates": "",
    }
    return sewer({"ROUTING_STEP": "5"}, **sections | changes)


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


def town(branches, length=8, options=None):
    """Streets of `length` conduits along a wide trunk. Each has a narrow one below its second junction.

    The wave in street n is 1 + n / 5 times that of the first. Junction 2 of street n is named Sn_2.
    """
    junctions, conduits, sections, inflows = [], [], [], []
    for street in range(branches):
        trunk = f"T{street}"
        junctions.append(f"{trunk} {10 - 0.3 * street:.2f} 4")
        conduits.append(
            f"C{trunk} {trunk} {f'T{street + 1}' if street + 1 < branches else 'Out'} 60 0.013 0 0"
        )
        sections.append(f"C{trunk} CIRCULAR 1.8 0 0 0")
        inflows.append(f"S{street}_1 FLOW wave FLOW 1 {1 + street / 5}")
        for place in range(1, length + 1):
            name = f"S{street}_{place}"
            junctions.append(f"{name} {12 + 0.3 * (length - place):.2f} {3 if place == 1 else 1.5}")
            below = f"S{street}_{place + 1}" if place < length else trunk
            conduits.append(f"C{name} {name} {below} 40 0.013 0 0")
            sections.append(f"C{name} CIRCULAR {0.2 if place == 2 else 0.5} 0 0 0")
    return sewer(
        {"END_TIME": "0:50", "ROUTING_STEP": "4"} | (options or {}),
        junctions="\n".join(junctions),
        outfalls=f"Out {10 - 0.3 * branches:.2f} FREE",
        conduits="\n".join(conduits),
        xsections="\n".join(sections),
        inflows="\n".join(inflows),
        timeseries="wave 0:00 0\nwave 0:10 0.2\nwave 0:25 0",
        coordinates="",
    )


def stock_report(path):
    script = "import sys; from swmm.toolkit import solver; solver.swmm_run(*sys.argv[1:])"
    files = [path, path.with_suffix(".rpt"), path.with_suffix(".out")]
    subprocess.run([sys.executable, "-c", script, *files], capture_output=True, check=True)
    return files[1].read_text(encoding="latin-1")


def stock_outfalls(path):
    """The volume at each outfall of a metric model, in m3."""
    table = stock_report(path).partition("Outfall Loading Summary")[2].partition("System")[0]
    rows = re.findall(r"(?m)^ +(\S+) +[\d.]+ +[\d.]+ +[\d.]+ +([\d.]+)\s*$", table)
    return {name: 1000 * float(volume) for name, volume in rows}


def stock_flood(path):
    """In m3, from the report's table of nodes, which has three decimals of a million litres or gallons."""
    table = stock_report(path).partition("Node Flooding Summary")[2]
    rows = re.findall(
        r"(?m)^ +\S+ +[\d.]+ +[\d.]+ +\d+ +\d\d:\d\d +([\d.]+) +[\d.]+\s*$", table.partition("Summary")[0]
    )
    return sum(map(float, rows)) * (3785.41 if "10^6 gal" in table else 1000)
