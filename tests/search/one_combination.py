"""One period of a random system with every discrete decision fixed: its linear program, and its events."""

import math
from collections import defaultdict
from dataclasses import dataclass
from itertools import product

import numpy as np
from random_systems import MACHINES, NOMINAL_FREQUENCY
from runge_kutta_swing import AREA, RESPONDER, TIE, simulate

_QUIET = 1 - 1e-4  # the share of its threshold that the nadir may reach while a relay is not paid for
_SPARE = 2e-3  # MW by which the response must be able to pass the loss, so that an undamped system comes to rest
_POWER_SCALE = 20.0  # MW of missing reserve that weigh as much as a limit passed by 100 %
_DECAY = 0.7  # a swing settles if a quarter of a long run shrinks it to this share


def other_choices(system):
    """Every combination of the discrete decisions other than the machines' commitment, by (resource, decision)."""
    has_surplus = any(event.kind == "Surplus" for event in system.events)
    options = {}
    for resource in system.resources:
        match resource.kind:
            case "Condenser":
                options[resource.name, "on"] = (0, 1)
            case "PaidRelay":
                options[resource.name, "shed"] = (0, resource["size_shed"])
            case "Shedding" if system.load_damping > 0:
                options[resource.name, "active"] = (0, 1)
            case "Solar":
                options[resource.name, "armed"] = (0, 1)
                if has_surplus:
                    options[resource.name, "armed_down"] = (0, 1)
            case "Wind" | "GridForming":
                name = "droop" if resource.kind == "Wind" else "inertia"
                step = resource[f"{name}_step"]
                options[resource.name, name] = [k * step for k in range(round(resource[f"{name}_max"] / step) + 1)]
    return [dict(zip(options, values, strict=True)) for values in product(*options.values())]


class Combination:
    """Minimise `constant + costs @ x` within `lower`, `upper` and `rows @ x <= sides`, with every event secure."""

    def __init__(self, system, period, choice):
        self.system, self.period, self.choice = system, period, choice
        self.directions = ("reserve", "reserve_down")[: 1 + any(event.kind == "Surplus" for event in system.events)]
        self.columns = {}
        self.constant = 0.0
        self.output = defaultdict(dict)  # each resource's net power, as weights of columns
        self.demands = [load["power"][period] for load in system.loads]
        self._bounds, self._rows = [], []
        self._drawn = sum(self.demands)
        for resource in system.resources:
            self._dispatch(resource)
        supply = {column: weight for terms in self.output.values() for column, weight in terms.items()}
        self.require(supply, self._drawn)
        self.require(_negated(supply), -self._drawn)
        # The trip of a unit that is off is no event.
        cases = [event for event in system.events if choice.get((event.get("trips"), "on"), 1)]
        self.cases = [Case(self, event) for event in cases]
        self.lower, self.upper, self.costs = np.array(self._bounds).reshape(-1, 3).T.copy()
        self.rows, self.sides = self._matrix(self._rows)
        self.peak_rows, self.peak_sides = self._matrix([row for case in self.cases for row in case.rows])
        self.shaping = sorted({column for case in self.cases for column in case.shaping})

    @property
    def has_relay(self):
        return any(0 < threshold < math.inf for case in self.cases for threshold in case.responders["threshold"])

    def add(self, owner, name, upper, cost=0.0, lower=0.0):
        self.columns[owner, name] = len(self._bounds)
        self._bounds.append((lower, upper, cost))
        return self.columns[owner, name]

    def require(self, terms, most):
        self._rows.append((terms, most))

    def _matrix(self, rows):
        matrix = np.zeros((len(rows), len(self.columns)))
        for row, (terms, _) in zip(matrix, rows, strict=True):
            row[list(terms)] = list(terms.values())
        return matrix, np.array([most for _, most in rows])

    def sheddable(self, resource):
        return resource["share"] * self.demands[_area(resource)] * self.choice.get((resource.name, "active"), 1)

    def _dispatch(self, resource):
        name, kind = resource.name, resource.kind
        if not self.choice.get((name, "on"), 1):
            return
        self.constant += resource.get("cost_fixed")
        if kind in (*MACHINES, "Renewable", "Solar", "Wind"):
            least = resource.get("p_min")
            most = resource["forecast"][self.period] if "forecast" in resource.params else resource["p_max"]
            self.output[name] = {self.add(name, "power", most, resource.get("cost_linear"), least): 1.0}
            if kind != "Renewable":
                self._hold(resource, least, most)
        elif kind in ("Battery", "GridForming"):
            self.output[name][self.add(name, "discharge", resource["p_max"], resource["discharge_price"])] = 1.0
            self.output[name][self.add(name, "charge", resource["charge_max"])] = -1.0
            self.constant += resource.get("inertia_price") * self.choice.get((name, "inertia"), 0) * resource["p_max"]
            if resource.get("droop") or resource.get("ramp_time"):
                self._hold(resource, -resource["charge_max"], resource["p_max"])
        elif kind in ("RampService", "DemandResponse"):
            for direction in self.directions if kind == "RampService" else ["reserve"]:
                self.add(name, direction, resource["reserve_max"], resource["reserve_price"])
        elif kind == "Shedding":
            self.output[name] = {self.add(name, "power", self.sheddable(resource), resource["price"]): 1.0}
        elif kind == "Condenser":
            self._drawn += resource["losses"]
        else:
            self.constant += resource["fee"] * self.choice[name, "shed"]

    def _hold(self, resource, least, most):
        output = self.output[resource.name]
        held = [self.add(resource.name, way, most - least, resource["reserve_price"]) for way in self.directions]
        self.require({**output, held[0]: 1.0}, most)
        if len(held) > 1:
            self.require({**_negated(output), held[1]: 1.0}, -least)


@dataclass(frozen=True)
class _Input:
    """A column of the program that sets a field of a responder."""

    field: str
    responder: int
    column: int
    sign: float = 1.0


class Case:
    """One event of a combination. It is secure if `measures(x) + terms @ x <= most` for each of its `rows`."""

    def __init__(self, combination, event):
        self.combination, self.event = combination, event
        self.is_surplus = event.kind == "Surplus"
        self.by_area = event.kind == "AreaLoss"
        self.window = float(event.get("rocof_window"))
        self.peak_max = event.get("zenith_max" if self.is_surplus else "nadir_max", math.inf)
        self.size_column = combination.columns[event["trips"], "power"] if event.get("trips") else None
        self.struck = int(event["area"][1:]) if self.by_area else 0

        system = combination.system
        self.areas = np.zeros(len(system.loads) if self.by_area else 1, AREA)
        for k, demand in enumerate(combination.demands):
            self.areas["damping"][k if self.by_area else 0] += system.load_damping / 100 * demand
        ties = [(int(t["from_area"][1:]), int(t["to_area"][1:]), t["stiffness"], t["damping"]) for t in system.ties]
        self.ties = np.array(ties if self.by_area else [], TIE)
        self.rows, self._outputs, self._scales = [], [], []
        self._inputs, self._responders, self._lasting = [], [], []
        self._relayed = 0.0
        for resource in system.resources:
            if resource.name != event.get("trips") and combination.choice.get((resource.name, "on"), 1):
                self._join(resource)
        rows = [tuple(fields.get(name, 0) for name in RESPONDER.names) for fields in self._responders]
        self.responders = np.array(rows, RESPONDER)
        self._add_limits()
        self._add_necessary_rows()
        self.shaping = sorted({one.column for one in self._inputs} | ({self.size_column} - {None}))

    def _join(self, resource):
        combination, name, kind = self.combination, resource.name, resource.kind
        choice = combination.choice
        area = _area(resource) if self.by_area else 0
        inertia = choice.get((name, "inertia"), resource.get("inertia"))
        mass = 2 * inertia * resource.get("rating", resource.get("p_max")) / NOMINAL_FREQUENCY
        self.areas["mass"][area] += mass
        if kind == "Shedding":
            self.areas["damping"][area] -= combination.system.load_damping / 100 * combination.sheddable(resource)
        ways = ("reserve_down", "reserve") if self.is_surplus else ("reserve", "reserve_down")
        held, opposite = (combination.columns.get((name, way)) for way in ways)
        armed = choice.get((name, "armed_down" if self.is_surplus else "armed"), 1)
        droop = choice.get((name, "droop"), resource.get("droop")) * armed

        number = len(self._responders)
        valve = 2 * (len(self.areas) + number)
        fields = {"area": area, "floor": -math.inf, "ceiling": math.inf, "threshold": math.inf, "fast": 1.0}
        fields |= {"droop": droop} | {key: resource.get(key) for key in ("dead_band", "lag", "delay", "ramp_time")}
        fields |= {"rate_limit": resource.get("rate_limit", math.inf), "stop": math.inf}
        if kind == "PaidRelay" and not self.is_surplus:
            if not choice[name, "shed"]:
                self._limit(2 * area, resource["threshold"] * _QUIET)
                return
            fields |= {"volume": resource["size_shed"], "threshold": resource["threshold"]}
            self._relayed += resource["size_shed"]
        elif held is not None and (kind == "DemandResponse" or resource.get("ramp_time")):
            fields["threshold"] = resource.get("threshold", resource.get("dead_band"))
            self._inputs.append(_Input("volume", number, held))
            self._lasting.append((held, math.inf, 0.0))
        elif droop > 0:
            self._lasting.append((held, droop, fields["dead_band"]))
            if kind == "Reheat":
                fields |= {"second_lag": resource["reheat_time"], "fast": resource["fast_share"]}
            if kind == "Hydro":
                fields |= {"second_lag": resource["water_time"] / 2, "fast": -2.0}
            if kind in ("Battery", "GridForming"):
                fields["floor"] = 0.0
                self._inputs.append(_Input("ceiling", number, held))
                if opposite is not None:
                    self._inputs.append(_Input("floor", number, opposite, -1.0))
            elif resource.get("stops_at_reserve"):
                self._inputs.append(_Input("stop", number, held))
            else:
                # A reheater's power never passes its valve's peak, but a water column's can.
                for output in (valve, valve + 1)[: 1 + (kind == "Hydro")]:
                    self._cover(output, {held: -1.0}, 0.0)
        elif kind != "GridForming":
            return
        if kind == "GridForming":
            fields["mass"] = mass
            power = combination.output[name]
            room = resource["charge_max" if self.is_surplus else "p_max"]
            self._cover(valve + 1, _negated(power) if self.is_surplus else power, room)
        self._responders.append(fields)

    def _limit(self, output, most):
        self._measure(output, {}, most, most)

    def _cover(self, output, terms, most):
        self._measure(output, terms, most, _POWER_SCALE)

    def _measure(self, output, terms, most, scale):
        self.rows.append(({column: weight / scale for column, weight in terms.items()}, most / scale))
        self._outputs.append(output)
        self._scales.append(scale)

    def _add_limits(self):
        """The steady state and the decay follow the simulation's outputs, as the last two."""
        for area in range(len(self.areas)):
            if self.peak_max < math.inf:
                self._limit(2 * area, self.peak_max)
            if self.event.get("rocof_max") and (self.window or self.by_area):
                self._limit(2 * area + 1, self.event["rocof_max"])
        self._wanted = np.array(sorted(set(self._outputs)), np.int64)
        if self.event.get("steady_max"):
            self._limit(-2, self.event["steady_max"])
        self._limit(-1, _DECAY)

    def _add_necessary_rows(self):
        """What needs no simulation: the first instant's RoCoF, and enough response at the deepest steady state."""
        combination, event = self.combination, self.event
        size, fixed = ({}, event["size"]) if self.size_column is None else ({self.size_column: 1.0}, 0.0)
        if not self.areas["mass"].all():
            combination.require({}, -1.0)
        if event.get("rocof_max") and not self.window:
            combination.require(size, event["rocof_max"] * self.areas["mass"][self.struck] - fixed)
        deepest = min(self.peak_max, event.get("steady_max", math.inf))
        terms = dict(size)
        for held, droop, dead_band in self._lasting:
            given = combination.add(event.name, held, droop * max(deepest - dead_band, 0.0))
            combination.require({given: 1.0, held: -1.0}, 0.0)
            terms[given] = -1.0
        combination.require(terms, self._relayed + self.areas["damping"].sum() * deepest - fixed - _SPARE)

    def measures(self, x, horizon, must_settle):
        self.areas["lost"][self.struck] = self.event["size"] if self.size_column is None else x[self.size_column]
        for one in self._inputs:
            self.responders[one.field][one.responder] = one.sign * x[one.column]
        peaks, steady, decay = simulate(self.areas, self.ties, self.responders, self.window, horizon, self._wanted)
        return np.append(peaks, (steady, decay if must_settle or decay >= 2 else 0.0))[self._outputs] / self._scales


def _area(resource):
    return int(resource["bus"][1:])


def _negated(terms):
    return {column: -weight for column, weight in terms.items()}
