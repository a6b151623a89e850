"""Seeded small systems that mix the library's resources and events: a description of each, and its model text.

The systems are unkind, but a brute force can still list them: only starts and minimum times couple the periods, no line
has a rating, and few continuous decisions shape a response.
"""

import hashlib
import math
import random
from dataclasses import dataclass

SEEDS = range(300)
FIRST_LIMITED = 240  # from this seed on, governors stop at their reserve or have a rate limit
NOMINAL_FREQUENCY = 50.0
MACHINES = ("Thermal", "Reheat", "Hydro")

_UNITS = {
    "MW": "p_min p_max charge_max forecast reserve_max losses power size size_shed",
    "MVA": "rating",
    "MWh": "energy_max final_energy",
    "MW/Hz": "droop droop_max droop_step damping",
    "MW/s": "rate_limit",
    "MW/rad": "stiffness",
    "Hz": "dead_band threshold nadir_max zenith_max steady_max",
    "Hz/s": "rocof_max",
    "s": "inertia inertia_max inertia_step lag reheat_time water_time ramp_time delay rocof_window",
    "h": "min_up min_down",
    "USD": "startup_cost",
    "USD/h": "cost_fixed",
    "USD/MW": "fee",
    "USD/MWh": "cost_linear reserve_price discharge_price price",
    "USD/MWs/h": "inertia_price",
}
_UNIT_OF = {name: unit for unit, names in _UNITS.items() for name in names.split()}

_HEAD = "use std.grid, std.frequency, std.thermal, std.turbines, std.wind, std.renewable, std.services, std.battery"
_PAID_RELAY = """\
unit PaidRelay like Resource {
  param size_shed: MW
  param threshold: Hz
  param fee: USD/MW
  var shed: MW in 0 .. size_shed
  cost relay: fee * shed
  during Loss, AreaLoss {
    response += size_shed * triggered(df >= threshold)
    paid: always size_shed * triggered(df >= threshold) <= shed
  }
}"""


@dataclass(frozen=True)
class Instance:
    """An instance of a type, with its params in the units above. A tuple is a series, and a string is a reference."""

    kind: str
    name: str
    params: dict

    def __getitem__(self, param):
        return self.params[param]

    def get(self, param, default=0.0):
        return self.params.get(param, default)

    def __str__(self):
        params = "; ".join(f"{name} = {_written(name, value)}" for name, value in self.params.items())
        return f"{self.kind} {self.name} {{ {params} }}" if params else f"{self.kind} {self.name}"


@dataclass(frozen=True)
class System:
    """Area k has the one bus `bk` and the one load `dk`. `load_damping` is in %/Hz, and a period is an hour."""

    seed: int
    periods: int
    load_damping: float
    loads: list[Instance]
    ties: list[Instance]
    resources: list[Instance]
    events: list[Instance]

    @property
    def machines(self):
        return [resource for resource in self.resources if resource.kind in MACHINES]

    @property
    def text(self):
        lines = [_HEAD, f"horizon {self.periods} periods of 1 h", f"set load_damping = {self.load_damping:g} %/Hz"]
        if any(resource.kind == "PaidRelay" for resource in self.resources):
            lines.append(_PAID_RELAY)
        for k in range(len(self.loads)):
            lines.append(f"Area a{k}\nBus b{k} {{ area = a{k} }}" if self.ties else f"Bus b{k}")
            if k > 0:
                lines.append(f"Line l{k} {{ from_bus = b{k - 1}; to_bus = b{k}; reactance = 0.1 }}")
        return "\n".join([*lines, *map(str, [*self.loads, *self.ties, *self.resources, *self.events])]) + "\n"

    @property
    def digest(self):
        return hashlib.sha256(self.text.encode()).hexdigest()[:12]


def _written(name, value):
    if isinstance(value, bool | str):
        return str(value).lower()
    number = f"[{', '.join(f'{one:g}' for one in value)}]" if isinstance(value, tuple) else f"{value:g}"
    return f"{number} {_UNIT_OF.get(name, '')}".strip()


def _rounded(value):
    return float(f"{value:.3g}")


class _Dice(random.Random):
    def between(self, low, high, times=1.0):
        return _rounded(self.uniform(low, high) * times)

    def chance(self, probability):
        return self.random() < probability

    def dead_band(self):
        return self.choice([0.0, 0.015, 0.015, 0.036, 0.1])


def system_of(seed):
    dice = _Dice(seed)
    periods = dice.choice([1, 1, 1, 1, 1, 2, 2, 3])
    load_damping = 0.0 if dice.chance(0.25) else dice.choice([0.5, 1.0, 1.0, 2.0, 5.0])
    theme = dice.choices(["fixed", "one trip", "every trip", "import", "areas"], [32, 20, 16, 12, 20])[0]
    areas = dice.choice([2, 2, 3]) if theme == "areas" else 1
    count = dice.randint(4 if theme == "every trip" else 3, 6)
    machines = [_machine(dice, f"g{k}", f"b{k % areas}", periods) for k in range(count)]

    capacity = sum(machine["p_max"] for machine in machines)
    demand = capacity * (dice.uniform(0.3, 0.5) if theme == "every trip" else dice.uniform(0.35, 0.68))
    profile = [dice.uniform(0.75, 1.15) if periods > 1 else 1.0 for _ in range(periods)]
    loads = [
        Instance("Load", f"d{k}", {"bus": f"b{k}", "power": tuple(_rounded(demand / areas * at) for at in profile)})
        for k in range(areas)
    ]
    ties = [_tie(dice, k) for k in range(1, areas)]

    # `size` is the loss that the services and the limits are scaled to.
    size = dice.between(0.05, 0.16, demand)
    resources = list(machines)
    tripped = []
    if theme == "one trip" or (theme == "areas" and dice.chance(0.3)):
        tripped = [min(dice.sample(machines, 2), key=lambda machine: machine["cost_linear"])]
        size = dice.between(0.45, 0.8, tripped[0]["p_max"])
    elif theme == "every trip":
        tripped = machines
        size = dice.between(1.1, 1.6, demand / count)
    elif theme == "import":
        params = {"bus": "b0", "p_max": dice.between(1.3, 2.5, size), "cost_linear": dice.between(0, 8)}
        tripped = [Instance("Renewable", "link", params)]
        resources += tripped
    if ties:
        # A little inertia that never leaves keeps each area's frequency a state.
        for k in range(areas):
            params = {"bus": f"b{k}", "p_max": dice.between(10, 30), "inertia": dice.between(2, 6)}
            resources.append(Instance("Renewable", f"river{k}", params))

    fleet = _Fleet(machines, demand * load_damping / 100, dice.uniform(0.55, 0.9) - 0.1 * bool(tripped))
    events = _events(dice, fleet, size, tripped, areas)
    depth = min(events[0].get("nadir_max", math.inf), fleet.nadir(size))
    kinds = dice.sample(sorted(_EXTRAS), dice.choice([0, 1, 1, 2, 2, 2, 3, 3]))
    if theme == "import" and "relay" not in kinds and dice.chance(0.5):
        kinds = ["relay", *kinds[:2]]
    for k, extra in enumerate(kinds):
        kind, params = _EXTRAS[extra](dice, size, depth, periods)
        area = dice.randrange(areas)
        place = {"load": f"d{area}"} if kind == "Shedding" else {}
        resources.append(Instance(kind, f"x{k}", {"bus": f"b{area}", **place, **params}))
    if seed >= FIRST_LIMITED:
        _limit_governors(dice, machines, size)
    return System(seed, periods, load_damping, loads, ties, resources, events)


def _machine(dice, name, bus, periods):
    kind = dice.choice(["Thermal", "Thermal", "Reheat", "Hydro"])
    p_max = dice.between(50, 200)
    params = {
        "bus": bus,
        "p_min": dice.between(0.1, 0.4, p_max),
        "p_max": p_max,
        "cost_fixed": dice.between(50, 700),
        "cost_linear": dice.between(10, 60),
        "reserve_price": dice.between(0.5, 8),
        "inertia": 0.1 if dice.chance(0.12) else dice.between(2, 8),
        "droop": 0.0 if dice.chance(0.15) else dice.between(0.2, 0.7, p_max),
        "dead_band": dice.dead_band(),
    }
    if kind == "Thermal":
        params["lag"] = dice.choice([0.0, 0.05, dice.between(0.3, 3), dice.between(3, 9), dice.between(3, 15)])
    elif kind == "Reheat":
        params["lag"] = dice.between(0.2, 0.8)
        params |= {"reheat_time": dice.between(5, 12), "fast_share": dice.between(0.2, 0.4)}
    else:
        params |= {"lag": dice.between(4, 15), "water_time": dice.between(0.5, 2)}
    if periods > 1:
        params["startup_cost"] = dice.between(0, 900)
        if dice.chance(0.4):
            params["initial_on"] = dice.chance(0.5)
        if dice.chance(0.35):
            params |= {"min_up": dice.randint(1, 3), "min_down": dice.randint(1, 2)}
    return Instance(kind, name, params)


def _limit_governors(dice, machines, size):
    stopping, slow = dice.choice([(1.0, 0.0), (1.0, 0.0), (0.0, 1.0), (1.0, 1.0), (0.6, 0.6)])
    for machine in machines:
        if dice.chance(stopping):
            machine.params["stops_at_reserve"] = True
        if dice.chance(slow):
            machine.params["rate_limit"] = dice.between(0.15, 1.0, size / len(machines))
            machine.params["lag"] = machine["lag"] or 0.1


def _tie(dice, k):
    ends = {"from_area": f"a{dice.randrange(k)}", "to_area": f"a{k}"}
    return Instance("Tie", f"t{k}", {**ends, "stiffness": dice.between(30, 300), "damping": dice.between(10, 60)})


@dataclass(frozen=True)
class _Fleet:
    """Rough figures for a `share` of the machines, which put the limits near where they begin to cost."""

    machines: list[Instance]
    damping: float
    share: float

    def rocof(self, size):
        energy = self.share * sum(machine["inertia"] * machine["p_max"] for machine in self.machines)
        return size * NOMINAL_FREQUENCY / (2 * energy)

    def steady(self, size):
        gain = self.share * sum(machine["droop"] for machine in self.machines) + self.damping
        return 0.03 + size / max(gain, 20.0)

    def nadir(self, size):
        """The fall that the governors' response has caught up with by the time that inertia alone would give it."""
        fall = self.steady(size)
        for _ in range(30):
            time = 1.5 * fall / self.rocof(size)
            gain = self.share * sum(machine["droop"] * _delivered(machine, time) for machine in self.machines)
            fall = math.sqrt(fall * (0.03 + size / max(gain + self.damping, 10.0)))
        return fall


def _delivered(machine, time):
    def lagged(lag):
        return time / (time + 1.2 * lag)

    if machine.kind == "Reheat":
        slow = (1 - machine["fast_share"]) * lagged(machine["reheat_time"])
        return lagged(machine["lag"]) * (machine["fast_share"] + slow)
    return lagged(machine["lag"] + 4 * machine.get("water_time"))


def _limits(dice, fleet, size, peak="nadir_max", areas=1):
    limits = {}
    if dice.chance(0.9):
        limits[peak] = min(dice.between(0.85, 1.25, fleet.nadir(size)), 5.0)
    if dice.chance(0.45):
        windowed = dice.chance(0.5)
        limits["rocof_max"] = dice.between(0.85, 1.3, fleet.rocof(size) * (areas**0.5 if windowed else areas))
        if windowed:
            limits["rocof_window"] = dice.choice([0.25, 0.5, 0.5, 1.0])
    if peak not in limits or dice.chance(0.35):
        limits["steady_max"] = min(dice.between(0.85, 1.3, fleet.steady(size)), 5.0)
    return limits


def _events(dice, fleet, size, tripped, areas):
    kind = "AreaLoss" if areas > 1 else "Loss"
    limits = _limits(dice, fleet, size, areas=areas)

    def place(bus):
        return {"area": f"a{bus[1:]}"} if areas > 1 else {}

    losses = [{**place(unit["bus"]), "trips": unit.name, "size": f"{unit.name}.power"} for unit in tripped]
    if not tripped:
        losses.append({**place(f"b{dice.randrange(areas)}"), "size": size})
    if len(losses) == 1 and (tripped or areas > 1) and dice.chance(0.4):
        losses.append({**place(f"b{dice.randrange(areas)}"), "size": dice.between(0.4, 0.9, size)})
    events = [Instance(kind, f"e{k}", loss | limits) for k, loss in enumerate(losses)]
    if len(tripped) < 2 and dice.chance(0.25):
        surplus = dice.between(0.3, 0.6, size) if tripped else dice.between(0.6, 1.1, size)
        events.append(Instance("Surplus", "rise", {"size": surplus, **_limits(dice, fleet, surplus, "zenith_max")}))
    return events


def _store(dice, size):
    """So large, and so free to end empty, that its energy never couples two periods."""
    p_max = dice.between(0.3, 1.4, size)
    return {
        "p_max": p_max,
        "charge_max": dice.choice([0.0, p_max]),
        "energy_max": _rounded(20 * p_max),
        "final_energy": 0.0,
        "discharge_price": dice.between(35, 120),
        "reserve_price": dice.between(2, 25),
        "lag": dice.choice([0.0, 0.05, 0.2, 0.5]),
    }


def _droop_battery(dice, size, depth, periods):
    return "Battery", _store(dice, size) | {"droop": dice.between(0.7, 5, size / depth), "dead_band": dice.dead_band()}


def _timed_battery(dice, size, depth, periods):
    band = dice.choice([0.015, 0.05, dice.between(0.2, 0.7, depth)])
    return "Battery", _store(dice, size) | {"ramp_time": dice.between(0.2, 3), "dead_band": band}


def _grid_forming(dice, size, depth, periods):
    step = dice.choice([4.0, 10.0])
    params = {"inertia_max": step * dice.randint(1, 3), "inertia_step": step, "inertia_price": dice.between(0.05, 0.8)}
    droop = {"droop": dice.between(0.3, 2, size / depth)} if dice.chance(0.4) else {}
    return "GridForming", _store(dice, size) | params | droop


def _condenser(dice, size, depth, periods):
    params = {"rating": dice.between(50, 250), "inertia": dice.between(2, 8), "losses": dice.between(0, 3)}
    return "Condenser", params | {"cost_fixed": dice.between(30, 400)}


def _ramp_service(dice, size, depth, periods):
    params = {"reserve_max": dice.between(0.2, 1.3, size), "reserve_price": dice.between(3, 40)}
    return "RampService", params | {"delay": dice.choice([0.0, 0.35, 1.0]), "ramp_time": dice.between(0.5, 10)}


def _demand_response(dice, size, depth, periods):
    params = {"reserve_max": dice.between(0.2, 1.1, size), "reserve_price": dice.between(2, 30)}
    return "DemandResponse", params | {"threshold": dice.between(0.3, 0.95, depth), "delay": dice.choice([0, 0.2, 0.5])}


def _shedding(dice, size, depth, periods):
    return "Shedding", {"share": dice.between(0.05, 0.3), "price": dice.between(70, 500)}


def _weather(dice, size, periods):
    p_max = dice.between(1, 3, size)
    return {"p_max": p_max, "forecast": tuple(dice.between(0.3, 0.95, p_max) for _ in range(periods))}


def _solar(dice, size, depth, periods):
    params = {"droop": dice.between(0.2, 1, size / depth), "dead_band": dice.dead_band()}
    return "Solar", _weather(dice, size, periods) | params | {"reserve_price": dice.between(0, 4)}


def _wind(dice, size, depth, periods):
    step = float(max(1, round(dice.uniform(0.1, 0.4) * size / depth)))
    params = {"droop_max": step * dice.randint(1, 3), "droop_step": step, "dead_band": dice.dead_band()}
    params |= {"inertia": dice.choice([0.0, 3.0]), "reserve_price": dice.between(0, 4)}
    return "Wind", _weather(dice, size, periods) | params


def _renewable(dice, size, depth, periods):
    params = {"cost_linear": dice.between(-5, 15), "inertia": dice.choice([0.0, 0.0, 2.0])}
    return "Renewable", _weather(dice, size, periods) | params


def _relay(dice, size, depth, periods):
    params = {"size_shed": dice.between(0.15, 0.6, size), "threshold": dice.between(0.55, 0.95, depth)}
    return "PaidRelay", params | {"fee": dice.between(5, 120)}


_EXTRAS = {
    "droop battery": _droop_battery,
    "timed battery": _timed_battery,
    "grid forming": _grid_forming,
    "condenser": _condenser,
    "ramp service": _ramp_service,
    "demand response": _demand_response,
    "shedding": _shedding,
    "solar": _solar,
    "wind": _wind,
    "renewable": _renewable,
    "relay": _relay,
}
