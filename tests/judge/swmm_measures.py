"""What is wrong with a design's pipes, off-line tanks, sizes and permit limits, by its replay."""

import numpy as np
from swmm_faults import MILLIMETRE, PUDDLE, SHARE, StorageReplay, exceeds, number
from swmm_text import rows


class MeasuresReplay(StorageReplay):
    def relaid(self):
        """By conduit, its diameter before and after."""
        before, after = rows(self.model, "XSECTIONS"), rows(self.design, "XSECTIONS")
        pipes = [name for name in rows(self.model, "CONDUITS") if before[name][0] == "CIRCULAR"]
        sizes = {name: np.array([before[name][1], after[name][1]], float) for name in pipes}
        return {name: pair * self.run.length for name, pair in sizes.items() if pair[0] != pair[1]}

    def off_line_tanks(self):
        return [name for name in rows(self.design, "WEIRS") if name.endswith("_weir")]

    def cost_faults(self, record):
        enlarged = sum(self.ponds[name] - self.ponds_today[name] for name in self.changed_ponds())
        cost = self.study["cost_coefficient"] * (sum(self.volumes.values()) + enlarged)
        catalog = self.study["conduits"]["catalog"] if "conduits" in self.study else None
        for name, (before, after) in self.relaid().items():
            price = catalog["cost_per_m"][np.isclose(catalog["diameter_mm"], 1000 * after)]
            if after < before or price.empty:
                yield f"relaid: {name} goes from {before:.3f} to {after:.3f} m"
                continue
            cost += price.item() * float(rows(self.model, "CONDUITS")[name][2]) * self.run.length
        if abs(cost - record["cost"]) > 1e-4 * cost + SHARE * self.study["cost_coefficient"] * sum(
            self.ponds.values()
        ):
            yield f"cost: {record['cost']:.0f} in the record, {cost:.0f} in the file"

    def size_faults(self):
        for name, volume in self.volumes.items():
            depth = self.run.nodes[name].depth
            steps = volume / number(self.study["volume_step"])
            if abs(steps - round(steps)) > 1e-3:
                yield f"volume step: {name} holds {volume:.3f} m3"
            if depth > number(self.study.get("max_depth", "inf")) + MILLIMETRE:
                yield f"depth: {name} is {depth:.3f} m deep"
            if exceeds(volume / depth, number(self.study.get("max_area", "inf")), 0):
                yield f"footprint: {name} covers {volume / depth:.1f} m2"
        standard = [number(size) for size in self.study["orifice_sizes"]]
        for name in rows(self.design, "ORIFICES").keys() - rows(self.model, "ORIFICES").keys():
            diameter = float(rows(self.design, "XSECTIONS")[name][1]) * self.run.length
            if not np.isclose(diameter, standard, rtol=1e-5).any():
                yield f"orifice size: {name} is {diameter:.4f} m"

    def permit_faults(self):
        run, today = self.run, self.today
        if self.study.get("max_node_flood") == "today":
            for site, after in self.by_site(run.flood).items():
                before = today.flood[site]
                if exceeds(after, before, PUDDLE):
                    yield f"more flooding: {site} goes from {before:.1f} to {after:.1f} m3"
        for name in today.outflow:
            before, after = today.outflow[name].max(), run.outflow[name].max()
            if self.study.get("max_outflow") == "today" and exceeds(after, before, 1e-3):
                yield f"higher peak: {name} goes from {before:.4f} to {after:.4f} m3/s"
        for name in self.study.get("max_outfall_volume", ()):
            before, after = today.volume_at(name), run.volume_at(name)
            if exceeds(after, before, PUDDLE):
                yield f"more spilled: {name} goes from {before:.1f} to {after:.1f} m3"
        for name, least in self.study.get("min_freeboard", {}).items():
            freeboard = today.nodes[name].depth - run.peak_depth[name]
            if freeboard < number(least) - MILLIMETRE:
                yield f"freeboard: {name} has {freeboard:.3f} m"

    def side_effect_faults(self, record):
        for row in record["side_effects"]:
            name = row["element"]
            if row["measure"] == "outfall_volume":
                value, slack = self.run.volume_at(name), PUDDLE + SHARE * self.run.inflow
            elif row["measure"] == "outfall_peak":
                value, slack = max(self.run.outflow[name].max(), 0), 1e-3
            else:
                value, slack = self.by_site(self.run.overflow)[name], PUDDLE
            if abs(row["after"] - value) > SHARE * value + slack:
                yield f"{row['measure']} at {name}: {row['after']:.3f} on record, {value:.3f} in the replay"
