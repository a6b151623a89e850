"""Random mixes of the library's resources, each as model text and as a system of small_systems.py."""

from dataclasses import dataclass, field, replace

import numpy as np
from small_systems import BASE, Event, Machine, System
from solved_examples import USE_BASE, value
from swing_equations import capped, governor, timed


@dataclass
class Mix:
    """`parts` give a response from a result and the event's sign, `spinning` kinetic energy from a result, and
    `covered` the power that a limit reads, from a result and a swing."""

    lines: list = field(default_factory=lambda: [USE_BASE])
    machines: list = field(default_factory=lambda: list(BASE))
    parts: dict = field(default_factory=dict)
    spinning: list = field(default_factory=list)
    events: list = field(default_factory=list)
    covered: dict = field(default_factory=dict)

    @property
    def text(self):
        return "\n".join(self.lines) + "\n"

    def add(self, kind, name, params):
        self.lines.append(f"{kind} {name} {{ bus = town; {params} }}")

    def system(self, result):
        def answered(event):
            sign = np.sign(event.size)

            def more(swung):
                return {name: (sign * power(result, swung)).max() for name, power in self.covered.items()}

            return replace(event, parts={name: part(result, sign) for name, part in self.parts.items()}, more=more)

        events = [answered(event) for event in self.events]
        on = [machine for machine in self.machines if value(result, f"{machine.kind}.on", machine.name)]
        return System(on, events, kinetic=(sum(energy(result) for energy in self.spinning),))


def held(result, kind, name, sign):
    variable = f"{kind}.reserve" if sign > 0 else f"{kind}.reserve_down"
    return value(result, variable, name) if variable in result.to_dict()["values"] else 0.0


def mix_of(kinds, seed):
    random, mix = np.random.default_rng(seed), Mix()

    def between(low, high, or_zero=False):
        return 0.0 if or_zero and random.random() < 0.3 else round(random.uniform(low, high), 3)

    for number, kind in enumerate(kinds):
        KINDS[kind](mix, f"r{number}", between)
    for sign in [(1,), (1,), (-1,), (1, -1)][random.integers(4)]:
        size, deepest, rocof, window = between(8, 22), between(0.35, 0.9), between(0.22, 0.6), between(0.1, 1, True)
        kind, peak = ("Loss", "nadir") if sign > 0 else ("Surplus", "zenith")
        limits = {peak: deepest, "mean_rocof" if window else "rocof": rocof, "steady": between(0.2, 0.6)}
        text = f"size = {size} MW; {peak}_max = {deepest} Hz; steady_max = {limits['steady']} Hz"
        text += f"; rocof_max = {rocof} Hz/s" + (f"; rocof_window = {window} s" if window else "")
        mix.lines.append(f"{kind} {kind.lower()} {{ {text} }}")
        mix.events.append(Event(limits, sign * size, kind.lower(), window=window or 0.5))
    return mix


def store(between):
    return f"p_max = {between(3, 20)} MW; energy_max = {between(2, 20)} MWh; reserve_price = {between(1, 20)} USD/MWh"


def add_droop(mix, name, between):
    droop, lag, band = between(10, 150), between(0.05, 1, True), between(0.01, 0.2, True)
    mix.add("Battery", name, f"{store(between)}; droop = {droop} MW/Hz; lag = {lag} s; dead_band = {band} Hz")
    mix.parts[name] = lambda result, _: capped(droop, lag, band, *(held(result, "Battery", name, s) for s in (1, -1)))


def add_timed(mix, name, between):
    time, lag, band = between(0.2, 3, True), between(0.05, 1, True), between(0.01, 0.3, True)
    mix.add("Battery", name, f"{store(between)}; ramp_time = {time} s; lag = {lag} s; dead_band = {band} Hz")
    mix.parts[name] = lambda result, s: timed(s * held(result, "Battery", name, s), 0, time, lag, threshold=s * band)


def add_forming(mix, name, between):
    size = between(10, 60)
    inertia = f"inertia_max = 8 s; inertia_step = 4 s; inertia_price = {between(0.05, 1)} USD/MWs/h"
    mix.add("GridForming", name, f"p_max = {size} MW; energy_max = 20 MWh; {inertia}")
    mix.spinning.append(lambda result: size * value(result, "GridForming.inertia", name))
    mix.covered[f"GridForming.covered[{name}]"] = lambda result, swung: (
        2 * size * value(result, "GridForming.inertia", name) / 50 * swung.rate
    )


def add_condenser(mix, name, between):
    size = between(30, 200)
    mix.add("Condenser", name, f"rating = {size} MVA; inertia = 4 s; cost_fixed = {between(10, 200)} USD/h")
    mix.spinning.append(lambda result: 4 * size * value(result, "Condenser.on", name))


def add_turbine(mix, name, between, kind, lag, stage, params):
    m = Machine(name, 10, between(50, 250), 100, between(5, 40), between(2, 6), between(10, 60), lag, between(0, 0.05))
    costs = f"cost_fixed = 100 USD/h; cost_linear = {m.price} USD/MWh; reserve_price = 2 USD/MWh"
    control = f"inertia = {m.inertia} s; droop = {m.droop} MW/Hz; lag = {lag} s; dead_band = {m.band} Hz"
    mix.add(kind, name, f"p_min = 10 MW; p_max = {m.p_max} MW; {costs}; {control}; {params}")
    mix.machines.append(replace(m, kind=kind, stage=stage))


def add_reheat(mix, name, between):
    time, share = between(4, 12), between(0.2, 0.4)
    params = f"reheat_time = {time} s; fast_share = {share}"
    add_turbine(mix, name, between, "Reheat", between(0.2, 1), (share * time, time), params)


def add_hydro(mix, name, between):
    time = between(0.5, 2)
    add_turbine(mix, name, between, "Hydro", between(4, 20), (-time, time / 2), f"water_time = {time} s")


def add_relay(mix, name, between):
    threshold, delay = between(0.1, 0.5), between(0.1, 1, True)
    offer = f"reserve_max = {between(2, 12)} MW; reserve_price = {between(1, 20)} USD/MWh"
    mix.add("DemandResponse", name, f"{offer}; threshold = {threshold} Hz; delay = {delay} s")
    mix.parts[name] = lambda result, _: timed(
        held(result, "DemandResponse", name, 1), delay, delay, threshold=threshold
    )


def add_ramp(mix, name, between):
    delay, time = between(0.1, 2, True), between(0.5, 10, True)
    offer = f"reserve_max = {between(2, 15)} MW; reserve_price = {between(1, 20)} USD/MWh"
    mix.add("RampService", name, f"{offer}; delay = {delay} s; ramp_time = {time} s")
    mix.parts[name] = lambda result, s: timed(s * held(result, "RampService", name, s), delay, delay + time)


def add_wind(mix, name, between):
    band, control = between(0.01, 0.1, True), "inertia = 2 s; droop_max = 20 MW/Hz; droop_step = 10 MW/Hz"
    mix.add("Wind", name, f"p_max = 80 MW; forecast = {between(10, 80)} MW; {control}; dead_band = {band} Hz")
    mix.parts[name] = lambda result, _: governor(value(result, "Wind.droop", name), 0, band)
    mix.spinning.append(lambda result: 160)
    mix.covered[f"Wind.covered[{name}]"] = lambda _, swung: swung.power[name]


ADDERS = (add_droop, add_timed, add_forming, add_condenser, add_reheat, add_hydro, add_relay, add_ramp, add_wind)
KINDS = {add.__name__.removeprefix("add_"): add for add in ADDERS}
