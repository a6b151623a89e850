"""The library's equations, written out again and integrated by Dormand and Prince's Runge-Kutta pair.

It shares no code with the compiler. A surplus is simulated as its mirror image, so `df` always begins by rising.
Every resource that responds is one `RESPONDER`: an order, a first lag (the valve), a second lag, and a mix of the two.
The states are each area's `df`, each tie's angle, and the two lags of each responder.
"""

import numpy as np
from numba import njit

AREA = np.dtype([(name, float) for name in ("mass", "damping", "lost")])
TIE = np.dtype([("start", np.int64), ("end", np.int64), ("stiffness", float), ("damping", float)])
RESPONDER = np.dtype(
    [
        ("area", np.int64),
        # An order by droop, within `floor` and `ceiling`
        *((name, float) for name in ("droop", "dead_band", "floor", "ceiling")),
        # An order by the clock, which starts when `df` reaches `threshold`
        *((name, float) for name in ("volume", "threshold", "delay", "ramp_time")),
        # The output is `fast` times the first lag, plus the rest times the second
        *((name, float) for name in ("lag", "second_lag", "fast")),
        # The first lag moves no faster than `rate_limit`, and halts at `stop` without winding up
        *((name, float) for name in ("rate_limit", "stop")),
        # Virtual inertia, already part of the area's mass; its power counts against the inverter's limit
        ("mass", float),
    ]
)

_TOLERANCE = 2e-8  # of a step, in Hz; a power counts a hundredth as much
_JUMP = 1e-6  # seconds in which a step rises, so that every order is continuous
_RUNAWAY = 25.0  # Hz, at which a run is given up
_AT_REST = 1e-7  # rates below this, weighed like the errors, end a run
_BALANCED = 1e-6  # MW of imbalance that count as none
_MOST_STEPS = 200_000
_TABLEAU = np.array(
    [
        [1 / 5, 0, 0, 0, 0, 0],
        [3 / 40, 9 / 40, 0, 0, 0, 0],
        [44 / 45, -56 / 15, 32 / 9, 0, 0, 0],
        [19372 / 6561, -25360 / 2187, 64448 / 6561, -212 / 729, 0, 0],
        [9017 / 3168, -355 / 33, 46732 / 5247, 49 / 176, -5103 / 18656, 0],
        [35 / 384, 0, 500 / 1113, 125 / 192, -2187 / 6784, 11 / 84],
    ]
)
_NODES = _TABLEAU.sum(axis=1)
_ERROR = np.array([71 / 57600, 0, -71 / 16695, 71 / 1920, -17253 / 339200, 22 / 525, -1 / 40])

# The kernels allocate nothing, and run several times faster without reference counts.
_kernel = njit(cache=True, error_model="numpy", _nrt=False)


@_kernel
def _by_droop(responder, df):
    beyond = max(df - responder.dead_band, 0.0) + min(df + responder.dead_band, 0.0)
    return min(max(responder.droop * beyond, responder.floor), responder.ceiling)


@_kernel
def _rates(areas, ties, responders, clocks, time, states, rates, outputs):
    """Fills `rates`, and `outputs`: `df` and its rate by area, then the valve and the whole power by responder."""
    count = len(areas)
    for a in range(count):
        rates[a] = areas[a].lost - areas[a].damping * states[a]
    for k in range(len(ties)):
        tie = ties[k]
        slip = states[tie.end] - states[tie.start]
        flow = tie.stiffness * states[count + k] + tie.damping * slip
        rates[count + k] = 2 * np.pi * slip
        rates[tie.end] -= flow
        rates[tie.start] += flow
    for k in range(len(responders)):
        responder = responders[k]
        at = count + len(ties) + 2 * k
        order = _by_droop(responder, states[responder.area])
        if time > clocks[k] + responder.delay:
            order += responder.volume * min((time - clocks[k] - responder.delay) / max(responder.ramp_time, _JUMP), 1.0)
        valve = min(states[at] if responder.lag > 0 else order, responder.stop)
        rate = (order - valve) / responder.lag if responder.lag > 0 else 0.0
        rates[at] = min(max(rate, -responder.rate_limit), responder.rate_limit if valve < responder.stop else 0.0)
        second = states[at + 1] if responder.second_lag > 0 else valve
        rates[at + 1] = (valve - second) / responder.second_lag if responder.second_lag > 0 else 0.0
        power = responder.fast * valve + (1 - responder.fast) * second
        rates[responder.area] -= power
        outputs[2 * (count + k)] = valve
        outputs[2 * (count + k) + 1] = power
    for a in range(count):
        rates[a] /= areas[a].mass
        outputs[2 * a] = states[a]
        outputs[2 * a + 1] = rates[a]
    for k in range(len(responders)):
        outputs[2 * (count + k) + 1] += responders[k].mass * rates[responders[k].area]


@_kernel
def _between(times, states, rates, step, state, time):
    """A state within a step, by Hermite's cubic."""
    length = times[step + 1] - times[step]
    s = (time - times[step]) / length
    rise = states[step + 1, state] - states[step, state]
    bow = (1 - s) * (length * rates[step, state] - rise) - s * (length * rates[step + 1, state] - rise)
    return states[step, state] + s * rise + s * (1 - s) * bow


@_kernel
def _crossing(times, states, rates, step, area, threshold):
    """When `df` first reaches the threshold within a step, or infinity."""
    low = times[step]
    if max(states[step, area], states[step + 1, area]) < 0.95 * threshold:
        return np.inf
    for part in range(1, 17):
        high = times[step] + (times[step + 1] - times[step]) * part / 16
        if _between(times, states, rates, step, area, high) >= threshold:
            for _ in range(36):
                middle = (low + high) / 2
                if _between(times, states, rates, step, area, middle) >= threshold:
                    high = middle
                else:
                    low = middle
            return high
        low = high
    return np.inf


@_kernel
def _integrate(areas, ties, responders, window, horizon, clocks, times, states, rates, outputs, stages):
    """Fills the histories, and the `clocks` with the time at which each trigger fired. Gives the last step's number."""
    size, angles = states.shape[1], len(areas) + len(ties)
    step, length = 0, 1e-3
    _rates(areas, ties, responders, clocks, 0.0, states[0], rates[0], outputs[0])
    while times[step] < horizon and step < len(times) - 1:
        now = times[step]
        corner = window if now < window else horizon
        for k in range(len(responders)):
            start = clocks[k] + responders[k].delay
            for time in (clocks[k], start, start + max(responders[k].ramp_time, _JUMP)):
                if now + 1e-10 < time < corner:
                    corner = time
        span = min(length, corner - now)
        times[step + 1] = corner if span < length else now + span
        for i in range(size):
            stages[0, i] = rates[step, i]
        ahead = states[step + 1]
        for stage in range(6):
            for i in range(size):
                slope = 0.0
                for earlier in range(stage + 1):
                    slope += _TABLEAU[stage, earlier] * stages[earlier, i]
                ahead[i] = states[step, i] + span * slope
            time = now + _NODES[stage] * span
            _rates(areas, ties, responders, clocks, time, ahead, stages[stage + 1], outputs[step + 1])
        error, motion = 1e-30, 0.0
        for i in range(size):
            slope = 0.0
            for stage in range(7):
                slope += _ERROR[stage] * stages[stage, i]
            weight = 1.0 if i < angles else 0.01
            error = max(error, weight * abs(slope) * span / _TOLERANCE)
            motion = max(motion, weight * abs(stages[6, i]))
            rates[step + 1, i] = stages[6, i]
        if error > 1 or span == length:
            length = span * min(max(0.85 * error**-0.2, 0.2), 4.0)
        if error > 1:
            continue
        first, fired = np.inf, 0
        for k in range(len(responders)):
            if clocks[k] == np.inf and responders[k].threshold < np.inf:
                time = _crossing(times, states, rates, step, responders[k].area, responders[k].threshold)
                if time < first:
                    first, fired = time, k
        if first < np.inf:
            clocks[fired] = first  # and the step is taken again, up to there
            continue
        step += 1
        if abs(ahead[0]) > _RUNAWAY or (motion < _AT_REST and corner == horizon):
            break
    return step


@_kernel
def _output(areas, ties, responders, window, clocks, times, states, rates, work, which, time):
    """An output at any time. With a window, the rate of `df` is its mean over that window."""
    step = _step_at(times, time)
    if window > 0 and which < 2 * len(areas) and which % 2 == 1:
        before = max(time - window, 0.0)
        earlier = _between(times, states, rates, _step_at(times, before), which // 2, before)
        return (_between(times, states, rates, step, which // 2, time) - earlier) / window
    for i in range(states.shape[1]):
        work[0, i] = _between(times, states, rates, step, i, time)
    _rates(areas, ties, responders, clocks, time, work[0], work[1], work[2])
    return work[2, which]


@_kernel
def _step_at(times, time):
    low, high = 0, len(times) - 1
    while high - low > 1:
        middle = (low + high) // 2
        low, high = (middle, high) if times[middle] <= time else (low, middle)
    return low


@_kernel
def _find_peaks(areas, ties, responders, window, clocks, times, states, rates, outputs, work, wanted, peaks):
    """The greatest sample of each output, raised by a golden-section search around each sample that may hide more."""
    last = len(times) - 1
    for which in wanted:
        samples = outputs[:, which]
        if window > 0 and which < 2 * len(areas) and which % 2 == 1:
            for k in range(last + 1):
                samples[k] = _output(
                    areas, ties, responders, window, clocks, times, states, rates, work, which, times[k]
                )
        peak = -np.inf
        for k in range(last + 1):
            peak = max(peak, samples[k])
        for k in range(last):
            before = max(k - 1, 0)
            lower, higher = min(samples[before], samples[k + 1]), max(samples[before], samples[k + 1])
            if samples[k] < higher or 3 * samples[k] - 2 * lower < peak + 1e-6 * abs(peak) + 1e-12:
                continue
            far, near = times[before], times[k + 1]
            best = far + 0.618034 * (near - far)
            value = _output(areas, ties, responders, window, clocks, times, states, rates, work, which, best)
            for _ in range(14):
                time = best + 0.381966 * (far - best)
                trial = _output(areas, ties, responders, window, clocks, times, states, rates, work, which, time)
                if trial > value:
                    near, best, value = best, time, trial
                else:
                    far, near = near, time
            peak = max(peak, value)
        peaks[which] = peak


@_kernel
def _steady_state(areas, responders, clocks, peaks):
    """Gives the `df` at which power balances, and raises the peaks to their values there."""
    low, high = -_RUNAWAY, _RUNAWAY
    for _ in range(45):
        df = (low + high) / 2
        short = 0.0
        for a in range(len(areas)):
            short += areas[a].lost - areas[a].damping * df
        for k in range(len(responders)):
            short -= min(_by_droop(responders[k], df), responders[k].stop)
            short -= responders[k].volume if clocks[k] < np.inf else 0.0
        low, high = (df, high) if short > _BALANCED else (low, df)
    for a in range(len(areas)):
        peaks[2 * a] = max(peaks[2 * a], low)
    for k in range(len(responders)):
        for which in range(2 * (len(areas) + k), 2 * (len(areas) + k) + 2):
            peaks[which] = max(peaks[which], _by_droop(responders[k], low))
    return low


def simulate(areas, ties, responders, window, horizon, wanted):
    """The peaks of the `wanted` outputs, the steady `df`, and its swing in the last quarter over that in the third."""
    size = len(areas) + len(ties) + 2 * len(responders)
    width = 2 * (len(areas) + len(responders))
    times, states, rates, outputs = (_HISTORY[0, :_MOST_STEPS], *map(_history, (1, 2, 3), (size, size, width)))
    times[0] = states[0] = 0.0
    clocks = np.where(responders["threshold"] > 0, np.inf, 0.0)
    work, peaks = np.empty((7, max(size, width))), np.zeros(width)
    model = (areas, ties, responders, window)
    last = _integrate(*model, horizon, clocks, times, states, rates, outputs, work)
    times = times[: last + 1]
    _find_peaks(*model, clocks, times, states, rates, outputs, work, wanted, peaks)
    steady = _steady_state(areas, responders, clocks, peaks)
    if max(abs(steady), abs(states[last, 0])) > 0.99 * _RUNAWAY:
        return peaks, steady, 2.0
    if times[-1] < horizon and last < _MOST_STEPS - 1:
        return peaks, steady, 0.0
    half, three_quarters = times.searchsorted((times[-1] / 2, times[-1] * 0.75))
    swing = np.abs(states[half - 1 : last + 1, 0] - steady)
    # With every reserve spent and no damping, `df` may creep towards its steady state for hours.
    if swing[-1] < swing[0] and (swing - np.minimum.accumulate(swing)).max() < 1e-6:
        return peaks, steady, 0.0
    return peaks, steady, swing[three_quarters - half + 1 :].max() / max(swing[: three_quarters - half + 1].max(), 1e-4)


# One buffer serves every run, and only the pages that are written take memory.
_HISTORY = np.empty((4, _MOST_STEPS * 32))


def _history(row, width):
    return _HISTORY[row, : _MOST_STEPS * width].reshape(_MOST_STEPS, width)
