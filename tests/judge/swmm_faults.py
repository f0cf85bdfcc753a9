"""What is wrong with a storage design, by its replay. Each fault begins with its kind."""

import numpy as np
from swmm.toolkit.shared_enum import NodeType
from swmm_replay import flood_and_error, route
from swmm_text import (
    area_curve,
    faithful,
    lengthens,
    option,
    rows,
    split_conduits,
    storage_volumes,
    with_option,
)

MILLIMETRE = 0.001
SHARE = 0.01  # of a figure or a limit
PUDDLE = 0.5  # m3
MANHOLE = 1.167  # m2, which dynamic wave gives to any node
LENT_SHARE = 0.3  # of a gain, which may lie in the area that dynamic wave lends a tank from its conduits
KEPT_SHARE = 0.6  # of a gain, with conduits split. Headworks asks for 0.8, but may split them otherwise


def number(quantity):
    return float(quantity.split()[0])


def differs(value, right, slack):
    return abs(value - right) > SHARE * abs(right) + slack


def exceeds(value, limit, slack):
    return value > limit * (1 + SHARE) + slack


class StorageReplay:
    def __init__(self, draw, design, folder):
        self.study = draw.study
        self.design = design
        self.folder = folder
        self.run = route(design, folder / "design.inp")
        # A gain is fair only between runs at one step, and the design may have a finer one.
        self.model = with_option(draw.routed, "ROUTING_STEP", option(faithful(design), "ROUTING_STEP"))
        self.today = draw.today if self.model == draw.routed else route(self.model, folder / "finer.inp")
        # The user's own step is today's, unless it rested on lengthening.
        self.given = self.today if lengthens(draw.model) else draw.today
        self.ponds_today = storage_volumes(self.model, self.run.length)
        self.volumes = storage_volumes(design, self.run.length)  # of the new tanks
        self.ponds = {name: self.volumes.pop(name) for name in self.ponds_today}
        self.gain = self.today.total_flood - self.run.total_flood

    def site(self, node):
        return max((name for name in self.today.nodes if node.startswith(name)), key=len)

    def by_site(self, by_node):
        """A tank's new nodes count with its junction."""
        sums = dict.fromkeys(self.today.nodes, 0.0)
        for name, volume in by_node.items():
            sums[self.site(name)] += volume
        return sums

    def record_faults(self, record):
        for key, run in [("flood_m3", self.run), ("flood_before_m3", self.today)]:
            if differs(record[key], run.total_flood, PUDDLE):
                yield f"{key}: {record[key]:.1f} in the record, {run.total_flood:.1f} in the replay"
        # A pond that stays as it is may be listed or not.
        new = sum(self.volumes.values())
        volumes = [new + sum(self.ponds.values()), *([] if self.changed_ponds() else [new])]
        if all(differs(record["volume_m3"], volume, PUDDLE) for volume in volumes):
            yield f"volume_m3: {record['volume_m3']:.1f} in the record, {volumes[0]:.1f} in the file"
        for outfall in record["storms"][0]["outfalls"]:
            volume = self.run.volume_at(outfall["outfall"])
            if differs(outfall["volume_m3"], volume, PUDDLE + SHARE * self.run.inflow):
                yield f"outfall volume: {outfall} in the record, {volume:.1f} m3 in the replay"

    def changed_ponds(self):
        return [name for name, volume in self.ponds.items() if differs(volume, self.ponds_today[name], 0)]

    def engine_faults(self):
        """The design's figures do not rest on a mistake of SWMM's, and it gets the rain that today gets."""
        run = self.run
        if differs(run.runoff, self.today.runoff, PUDDLE):
            yield f"rain: {run.runoff:.0f} m3 run off, and not {self.today.runoff:.0f}"
        if faithful(self.design) == self.design:
            return
        true = route(faithful(self.design), self.folder / "faithful.inp")
        cause = "lengthening" if lengthens(self.design) else "pond"
        if differs(run.total_flood, true.total_flood, PUDDLE + SHARE * run.inflow):
            yield f"{cause}: {run.total_flood:.1f} m3 flood as it is written, {true.total_flood:.1f} in truth"
        for name in self.ponds:
            depth, true_depth = run.peak_depth[name], true.peak_depth[name]
            if differs(depth, true_depth, 0.05):
                yield f"{cause}: {name} is {depth:.2f} m deep as it is written, {true_depth:.2f} in truth"

    def warning_faults(self):
        """A rim's lift is judged by its size, with the layout."""
        for warning in sorted(self.run.warnings - self.today.warnings):
            if not warning.startswith("WARNING 02") or warning.split()[-1] not in self.today.nodes:
                yield f"warning: {warning}"

    def layout_faults(self):
        nodes = self.run.nodes
        for name, old in self.today.nodes.items():
            # An outfall has no rim: its depth is that of its pipe, which may be relaid.
            for size in ("invert",) if old.kind == NodeType.OUTFALL else ("invert", "flood_level"):
                before = getattr(old, size)
                after = getattr(nodes[name], size)
                if abs(after - before) > MILLIMETRE:
                    yield f"old node: the {size} of {name} goes from {before:.3f} to {after:.3f} m"
        for name in sorted(nodes.keys() - self.today.nodes.keys()):
            new = nodes[name]
            site = self.today.nodes[self.site(name)]
            beyond = max(site.invert - new.invert, new.top - site.top, new.flood_level - site.flood_level)
            if beyond > MILLIMETRE:
                yield f"new node: {name} reaches {beyond:.3f} m beyond its site"
        shapes = rows(self.design, "XSECTIONS")
        for name in self.ponds:
            before, after = (area_curve(text, name) for text in (self.model, self.design))
            middle = before[0][-1] / 2
            growth = np.interp(middle, *after) / np.interp(middle, *before)
            if differs(growth, self.ponds[name] / self.ponds_today[name], 0):
                yield f"shape: {name} is {growth:.3f} times as wide at half its depth"
        for name, (start, end, *_) in rows(self.design, "ORIFICES").items():
            if name in rows(self.model, "ORIFICES"):
                continue
            height = float(shapes[name][1]) * self.run.length
            tank = start if start in self.volumes else end
            if height > nodes[tank].depth + MILLIMETRE:
                yield f"tall orifice: {name} is {height:.3f} m"

    def ponding_faults(self):
        ponds = [node.pond for node in self.today.nodes.values() if node.kind != NodeType.OUTFALL]
        if all(ponds) and self.run.lost > self.today.lost + SHARE * self.run.inflow:
            yield f"lost water: {self.run.lost:.1f} m3, though every junction ponds"

    def drain_time(self, tank):
        """At least this many minutes: from the last of the highest level to a tenth of the tank's depth."""
        level = self.run.level[tank]
        peak = np.flatnonzero(level >= level.max() - MILLIMETRE)[-1]
        drained = np.flatnonzero(level[peak:] <= self.run.nodes[tank].depth / 10)
        end = peak + drained[0] if drained.size else -1
        return (self.run.time[end] - self.run.time[peak]) / 60

    def limit_faults(self):
        run = self.run
        figures = {
            "max_total_flood": (run.total_flood, PUDDLE),
            "max_node_flood": (max(self.by_site(run.flood).values()), PUDDLE),
            "max_outflow": (max(flow.max() for flow in run.outflow.values()), 0),
            "max_drain_time": (max(map(self.drain_time, self.volumes), default=0), 1),
        }
        for key, (value, slack) in figures.items():
            if self.study.get(key, "today") != "today" and exceeds(value, number(self.study[key]), slack):
                yield f"{key}: {value:.4g} against {self.study[key]}"
        allowed = max(1, abs(self.given.error) + 0.5, abs(self.today.error) + 0.5)
        if exceeds(abs(run.error), allowed, 0):
            yield f"continuity: {run.error:.2f} % against {self.today.error:.2f} % today"

    def takes_flooding_away(self):
        return self.gain > 0.05 * self.today.total_flood + 5

    def storage_faults(self):
        """At each moment, the water kept off the street is in a tank, in a conduit or past an outfall."""
        run = self.run
        today = self.today

        def more(series):
            return getattr(run, series) - np.interp(run.time, today.time, getattr(today, series))

        avoided = -more("on_street")
        # Less outflow is not held against a tank: lent area may only delay water that would not have flooded.
        elsewhere = np.maximum(0, more("discharged") + np.maximum(0, more("in_conduits")))
        explained = sum((self.volumes | self.ponds).values()) + elsewhere
        errors = (abs(run.error) + abs(today.error)) / 100 * run.inflow
        manholes = MANHOLE * sum(run.nodes[name].depth for name in run.nodes.keys() - today.nodes.keys())
        allowance = LENT_SHARE * max(self.gain, avoided.max()) + errors + manholes + SHARE * run.inflow
        worst = np.argmax(avoided - explained)
        if avoided[worst] > explained[worst] + allowance:
            yield (
                f"phantom storage: {avoided[worst]:.0f} m3 avoided by {run.time[worst]:.0f} s, "
                f"{explained[worst]:.0f} explained, {allowance:.0f} allowed"
            )

    def split_flood(self, text, routing, name):
        inverts = {name: node.invert / routing.length for name, node in routing.nodes.items()}
        text = faithful(text)
        step = min(2, float(option(text, "ROUTING_STEP")) / 2)
        text = with_option(split_conduits(text, inverts), "ROUTING_STEP", step)
        return flood_and_error(text, self.folder / name)

    def split_faults(self):
        """A real gain does not depend on how finely the conduits are drawn."""
        if option(self.design, "FLOW_ROUTING") != "DYNWAVE":
            return
        before, error_before = self.split_flood(self.model, self.today, "today-split.inp")
        after, error_after = self.split_flood(self.design, self.run, "design-split.inp")
        errors = (abs(error_before) + abs(error_after)) / 100 * self.run.inflow
        # Splitting may lower today's flooding too, and a tank cannot take away more than there is.
        if before - after < KEPT_SHARE * min(self.gain, before) - errors - SHARE * self.run.inflow:
            yield f"split conduits: a gain of {self.gain:.0f} m3 becomes {before:.0f} - {after:.0f}"
