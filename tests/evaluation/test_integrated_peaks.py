"""The search's integrator and its adjoint, against closed forms, the check and finite differences."""

import math

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from fsucdsl.evaluation.evaluator import Evaluator, differentiate, evaluate
from fsucdsl.evaluation.records import DRIFTS, OSCILLATES, SETTLES
from fsucdsl.evaluation.slots import Slots
from fsucdsl.loading import load_problem
from fsucdsl.simulation.check import check_event

SWING = """
    var a: MW in 0 .. 100 MW
    var b: MW in 0 .. 100 MW
    event Fall {{
      state df: Hz = 0
      swing: 40 MW*s/Hz * der(df) + {damping} MW/Hz * df = 30 MW - ({response})
      {states}
      nadir: always df <= 0 Hz
      steady: finally df <= 0 Hz
    }}
    Fall fall
"""
RESPONSES = {
    "a cap": ("min(y, a)", "state y: MW = 0\n lag: 4 s * der(y) + y = 60 MW/Hz * deadband(df, 0.02 Hz)"),
    "a stop": ("y", "state y: MW = 0 in -b .. a\n lag: 4 s * der(y) + y = 60 MW/Hz * df"),
    "a rate limit": ("y", "state y: MW = 0\n lag: der(y) = min((60 MW/Hz * df - y) / 1 s, a / 20 s + b / 50 s)"),
    "a timed response": ("a * ramp(0.5 s, 6 s, when = df >= 0.1 Hz) + b * df / 1 Hz", ""),
    "a dead time": ("a * delay(df, 0.4 s) / 1 Hz + b * der(df) * 0.1 s / 1 Hz", ""),
}


class Event:
    """The one event of a model with one period, at values of its decisions."""

    def __init__(self, path):
        problem = load_problem(path)
        self.dynamics = problem.events[0]
        self.slots = Slots.of(problem.program, [self.dynamics], 1)
        self.evaluator = Evaluator(self.dynamics, self.slots)

    def cases(self, values):
        return self.evaluator.cases(np.arange(1), self.slots.gather(np.array(values, dtype=float)))

    def peaks(self, *values):
        return evaluate([self.evaluator], [self.cases(values)])[0]

    def gradient(self, values, weight):
        """Of the weighted sum of the outputs, by column."""
        found = differentiate([self.evaluator], [self.cases(values)], [weight[None]])[0]
        whole = found.whole()
        parts = whole.coefficient * weight[found.output[whole.row]]
        return np.bincount(self.slots.columns[0, whole.column], parts, len(values))


def swing(write, response, states="", damping=5):
    return Event(write(SWING.format(response=response, states=states, damping=damping)))


@pytest.fixture(scope="module")
def responses(tmp_path_factory):
    events = {}
    for name, (response, states) in RESPONSES.items():
        path = tmp_path_factory.mktemp("responses") / "model.fsuc"
        path.write_text(SWING.format(response=response, states=states, damping=5))
        events[name] = Event(path)
    return events


def test_the_nadir_of_a_ramp_and_its_gradient_have_their_closed_form(write):
    """With no damping, the nadir is size^2 T / (2 M R)."""
    event = swing(write, "a * ramp(0 s, 10 s)", damping=0)
    nadir = 30**2 * 10 / (2 * 40 * 50)
    assert event.peaks(50, 0).excess[0, 0] == pytest.approx(nadir, rel=1e-5)
    assert event.gradient([50, 0], np.array([1.0, 0, 0]))[0] == pytest.approx(-nadir / 50, rel=1e-3)


def test_a_peak_inside_one_long_step_is_found_beside_a_later_one(write):
    """The ramp turns the frequency after 6 s. Then 13 MW more are lost, and it falls again."""
    model = SWING.format(response="a * ramp(0 s, 10 s) - 33 MW * step(25 s)", states="", damping=0)
    event = Event(write(model.replace("Fall fall", "Fall fall { duration = 51 s }")))
    assert event.peaks(50, 0).excess[0, :2] == pytest.approx([2.25, (50 - 20 * 15 + 13 * 26) / 40], rel=1e-6)


def test_an_underdamped_swing_overshoots_by_its_closed_form(write):
    event = swing(write, "y", "state y: MW = 0\n integrator: der(y) = a * df / 1 Hz / 1 s")
    natural, decay = math.sqrt(10 / 40), 5 / 80
    damped = math.sqrt(natural**2 - decay**2)
    nadir = 30 / 40 / natural * math.exp(-decay * math.atan2(damped, decay) / damped)
    assert event.peaks(10, 0).excess[0, :2] == pytest.approx([nadir, 0], abs=3e-6)


@pytest.mark.parametrize("name", RESPONSES)
@settings(max_examples=6)
@given(a=st.floats(26, 60), b=st.floats(5, 40))
def test_peaks_are_those_of_the_check(responses, name, a, b):
    event = responses[name]
    check, peaks = check_event(event.dynamics, np.array([a, b])), event.peaks(a, b)
    assert (peaks.ending[0], check.faults[0]) == (SETTLES, "")
    assert peaks.excess[0, :2] == pytest.approx([limit.excess[0] for limit in check.limits], rel=2e-5, abs=1e-5)


@pytest.mark.parametrize("name", RESPONSES)
@pytest.mark.parametrize("output", [0, 1], ids=["nadir", "steady"])
def test_the_adjoint_gives_the_checks_finite_differences(responses, name, output):
    event, values, step = responses[name], np.array([24.0, 12.0]), 1e-2

    def peak(at):
        return check_event(event.dynamics, at).limits[output].excess[0]

    expected = [(peak(values + move) - peak(values - move)) / (2 * step) for move in step * np.eye(2)]
    weight = np.eye(event.evaluator.outputs)[output]
    assert event.gradient(values, weight) == pytest.approx(expected, rel=2e-2, abs=1e-5)


def test_a_family_has_the_gradient_of_its_weighted_sum(write):
    governors = "\n".join(f"Governor G{n} {{ lag = {n} s }}" for n in range(1, 15))
    text = SWING.format(response="response", states="pool response: MW", damping=5) + governors
    event = Event(
        write(
            text
            + """
            unit Governor {
              param lag: s
              var gain: MW/Hz in 0 .. 20 MW/Hz
              var reserve: MW >= 0
              during Fall {
                state y: MW = 0
                servo: lag * der(y) + y = gain * df
                response += y
                covered: always y <= reserve
              }
            }"""
        )
    )
    values = np.random.default_rng(0).uniform(2, 8, event.slots.width)
    weight = np.where(event.evaluator.family == 0, np.linspace(1, 2, event.evaluator.outputs), 0.0)
    assert (weight > 0).sum() == 14
    direction = np.random.default_rng(1).normal(size=len(values))

    def total(at):
        return np.array([limit.excess[0] for limit in check_event(event.dynamics, at).limits]) @ weight[:-1]

    expected = (total(values + 1e-3 * direction) - total(values - 1e-3 * direction)) / 2e-3
    assert event.gradient(values, weight) @ direction == pytest.approx(expected, rel=5e-3)


def test_a_clipped_output_never_passes_its_clip(write):
    states = "state y: MW = 0\n lag: 4 s * der(y) + y = 60 MW/Hz * df\n covered: always min(y, a) <= a"
    event = swing(write, "min(y, a)", states)
    worst = max(event.peaks(cap, 0).excess[0, 0] for cap in np.linspace(5, 35, 61))
    assert worst == pytest.approx(0, abs=1e-6)


def test_the_tangent_to_a_drift_asks_for_the_whole_loss(write):
    event = swing(write, "min(60 MW/Hz * df, a)", damping=0)
    peaks, drift = event.peaks(20, 0), np.array([0, 0, 1.0])
    assert peaks.ending[0] == DRIFTS
    assert 20 - peaks.excess[0, -1] / event.gradient([20, 0], drift)[0] == pytest.approx(30, rel=1e-6)


def test_a_limit_cycle_is_told_from_settling_and_has_its_equilibrium(write):
    """Behind a dead time T, a gain above pi M / (2 T) is unstable."""
    event = swing(write, "clip(a * delay(df, 1 s) / 1 Hz, -50 MW, 50 MW)", damping=0)
    stable, unstable = event.peaks(0.9 * math.pi * 20, 0), event.peaks(1.3 * math.pi * 20, 0)
    assert (stable.ending[0], unstable.ending[0]) == (SETTLES, OSCILLATES)
    assert unstable.excess[0, 1] == pytest.approx(30 / (1.3 * math.pi * 20), rel=1e-4)
