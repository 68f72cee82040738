"""An inspector of networks. It reads only plan.gpkg's layers, and imports none of the package.

Each rule is worked again from its definition in docs/network.md, in plain loops.
"""

import math
from collections import defaultdict

import numpy as np
import shapely
from scipy.spatial import KDTree

DEFAULTS = {
    "lv_reach_m": 500,
    "lv_path_m": 1000,
    "transformer_max_consumers": None,
    "household_design_kw": 0.3,
    "diversity_factor": 3,
    "three_phase_kw": 2.5,
    "fault_fuse_ratio": 3,
    "transformer_impedance": 0.04,
    "lv_drop_limit": 0.1,
    "mv_drop_limit": 0.1,
    "service_max_m": 30,
    "lv_span_m": 50,
    "mv_span_m": 100,
    "tap_usd": 2500,
    "fuse_usd": 100,
}
SLACK = 1 + 1e-9


def breaches(layers, types, **settings):
    """The nodes that break each rule, by the rule's name. It is empty for a sound plan.

    `types` maps each consumer type's name to (its 24 hourly kW, whether it is a household).
    """
    inspection = _Inspection(layers, types, DEFAULTS | settings)
    for source in inspection.sources.values():
        inspection.walk(source)
    inspection.count_the_served()
    inspection.measure_spans(layers["lines"], layers["poles"])
    return dict(inspection.found)


class _Inspection:
    def __init__(self, layers, types, rules):
        self.rules, self.types, self.found = rules, types, defaultdict(list)
        wired = layers["consumers"][layers["consumers"]["mode"] != "standalone"]
        self.consumers = {row.node: row for row in wired.itertuples()}
        self.sources = {row.node: row for row in layers["sources"].itertuples()}
        self.fuses = {row.to_node: row for row in layers["fuses"].itertuples()}
        self.leaving, self.served = defaultdict(list), []
        for line in layers["lines"].itertuples():
            self.leaving[line.from_node].append(line)
        self.behind = self._count_behind()
        self._kw = {}

    def require(self, holds, rule, node):
        if not holds:
            self.found[rule].append(node)

    def _count_behind(self):
        """Consumers of each type that each node feeds."""
        order = [node for node, source in self.sources.items() if source.kind != "transformer"]
        for node in order:
            order += [line.to_node for line in self.leaving[node]]
        behind = {node: defaultdict(float) for node in order}
        for node in reversed(order):
            if node in self.consumers:
                behind[node][self.consumers[node].type] += self.consumers[node].households
            for line in self.leaving[node]:
                for name, count in behind[line.to_node].items():
                    behind[node][name] += count
        return behind

    def design_kw(self, node):
        mix = tuple(sorted(self.behind[node].items()))
        if mix not in self._kw:
            homes = sum(count for name, count in mix if self.types[name][1])
            rusck = 1 + (self.rules["diversity_factor"] - 1) / math.sqrt(max(homes, 1))
            least_kw, hourly = self.rules["household_design_kw"], np.zeros(24)
            for name, count in mix:
                kw, is_home = self.types[name]
                raised = rusck * max(1, least_kw / kw.max()) if is_home and kw.any() else 1
                hourly += count * raised * kw
            self._kw[mix] = max(hourly.max(), homes * rusck * least_kw)
        return self._kw[mix]

    def walk(self, source):
        """Follow every line from a source, as far as the consumers or the next transformers."""
        rules, first = self.rules, self.leaving[source.node]
        if not first:
            self.found["idle source"].append(source.node)
            return
        level, factor = first[0].level, first[0].power_factor
        kva = self.design_kw(source.node) / factor
        if source.kind == "tap":
            self.require(source.investment_usd == rules["tap_usd"], "tap price", source.node)
        elif source.transformers:
            self.require(kva <= source.capacity_kva, "transformer load", source.node)
        ohm = 0j
        if level == "lv":
            most = (rules["transformer_max_consumers"] or math.inf) * max(source.transformers, 1)
            self.require(sum(self.behind[source.node].values()) <= most, "cap", source.node)
            if source.transformers:
                given = rules["transformer_impedance"] * 400**2 / (1000 * source.capacity_kva)
                self.require(
                    math.isclose(source.source_ohm, given, rel_tol=0.01), "source", source.node
                )
            ohm = source.source_ohm * (1 + 2j) / abs(1 + 2j)
        waiting = [(line, 0.0, 0.0, ohm, None, 3) for line in first]
        while waiting:
            line, path_m, drop, ohm, fuse_a, phases = waiting.pop()
            node, kw = line.to_node, self.design_kw(line.to_node)
            self.require(line.level == level and line.phases <= phases, "phases", node)
            self.require(line.flow_kw * SLACK >= kw, "design load", node)
            self.require(kw / factor <= line.capacity_kva, "line load", node)
            self.require(line.geometry.length <= 1000 * line.length_km + 0.01, "length", node)
            path_m += 1000 * line.length_km
            own = complex(line.r_ohm_per_km, line.x_ohm_per_km) * line.length_km
            per_kw = (own.real + own.imag * math.tan(math.acos(factor))) / line.voltage_kv**2 / 1000
            drop += kw * per_kw * (2 if line.phases == 1 else 1)
            self.require(drop <= rules[f"{level}_drop_limit"], "voltage drop", node)
            if level == "lv":
                ohm += 2 * own
                volts = 1000 * line.voltage_kv / math.sqrt(line.phases)
                amps = 1000 * kw / (factor * volts * line.phases)
                fuse_a = self.check_fuse(line, fuse_a, amps, volts / abs(ohm))
            if node in self.consumers:
                self.check_consumer(source, line, path_m, volts / abs(ohm))
            if node not in self.sources:
                onward = self.leaving[node]
                self.require(bool(onward) != (node in self.consumers), "loose end", node)
                waiting += [(each, path_m, drop, ohm, fuse_a, line.phases) for each in onward]

    def check_fuse(self, line, upstream_a, load_a, fault_a):
        """Returns the rating of the nearest fuse upstream of the line's far end."""
        fuse, node = self.fuses.get(line.to_node), line.to_node
        if fuse is not None:
            self.require(load_a <= fuse.fuse_a * SLACK, "fuse load", node)
            self.require(fuse.fuse_a <= (upstream_a or math.inf), "fuse grading", node)
            price = self.rules["fuse_usd"] if upstream_a else 0
            self.require(fuse.investment_usd == price, "fuse price", node)
        rating_a = upstream_a if fuse is None else fuse.fuse_a
        clears = rating_a and fault_a * SLACK >= self.rules["fault_fuse_ratio"] * rating_a
        self.require(clears, "protection", node)
        return rating_a

    def check_consumer(self, source, line, path_m, fault_a):
        rules, node, consumer = self.rules, line.to_node, self.consumers[line.to_node]
        self.served.append(node)
        self.require(
            source.geometry.distance(consumer.geometry) <= rules["lv_reach_m"], "reach", node
        )
        self.require(path_m <= rules["lv_path_m"], "path", node)
        self.require(math.isclose(consumer.lv_path_m, path_m), "stated path", node)
        self.require(math.isclose(consumer.fault_a, fault_a), "stated fault current", node)
        large = self.types[consumer.type][0].max() >= rules["three_phase_kw"]
        self.require(line.phases == 3 or not large, "three-phase supply", node)
        if line.conductor == "Service drop":
            self.require(1000 * line.length_km <= rules["service_max_m"] * SLACK, "drop", node)

    def count_the_served(self):
        self.require(sorted(self.served) == sorted(self.consumers), "each served once", None)

    def measure_spans(self, lines, poles):
        """Each line must start at a pole, and have others that leave no span too long."""
        if not len(lines):
            return
        xy = shapely.get_coordinates(poles.geometry)
        start, end = (
            shapely.get_coordinates(shapely.get_point(lines.geometry, k)) for k in (0, -1)
        )
        tree, is_mv = KDTree(xy), (poles["level"] == "mv").to_numpy()
        metres = np.hypot(*(end - start).T)
        near = tree.query_ball_point((start + end) / 2, metres / 2 + 0.02)
        for k, (node, level) in enumerate(zip(lines["to_node"], lines["level"], strict=True)):
            rows = [row for row in near[k] if is_mv[row] or level == "lv"]
            direction = complex(*(end[k] - start[k])) / metres[k] if metres[k] else 1
            places = [complex(*(xy[row] - start[k])) / direction for row in rows]
            along = [place.real for place in places if abs(place.imag) < 0.02]
            along = sorted(along + [metres[k]] * (node in self.consumers))
            held = along and along[0] < 0.02 and along[-1] > metres[k] - 0.02
            longest_m = max(np.diff(along), default=0)
            self.require(held and longest_m <= self.rules[f"{level}_span_m"] + 1e-6, "span", node)
