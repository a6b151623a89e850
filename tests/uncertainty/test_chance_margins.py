import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.integrate import quad
from scipy.stats import norm
from support import ROOT
from uncertain_models import FARMS, PROMISE, promised, solved, table

from fsucdsl.base.errors import ModelError
from fsucdsl.loading import load_problem
from fsucdsl.reformulation.chance import safety_factor

Z = norm.isf(0.1)
NORMAL = "uncertain w: MW ~ normal(100 MW, 10 MW)\n"
PAIR = NORMAL + "uncertain v: MW ~ normal(50 MW, 5000 kW)\n"


@pytest.mark.parametrize(
    ("risk", "radius", "factor"),
    [(0.1, 0, 1.281552), (0.1, 0.01, 1.647248), (0.1, 0.05, 2.207090), (0.05, 0.01, 2.150218), (0.5, 0, 0)],
)
def test_known_safety_factors(write, risk, radius, factor):
    text = f"{NORMAL.strip()} within wasserstein({radius})\nchance(x <= w) >= 1 - {risk}"
    assert promised(write, text) == pytest.approx([100 - 10 * factor], abs=1e-5)


@given(st.floats(1e-6, 0.99), st.floats(0, 50))
def test_safety_factor_solves_its_equation(risk, radius):
    c, z = safety_factor(risk, radius), norm.isf(risk)
    assert c >= z - 1e-7
    assert c * (risk - norm.sf(c)) + norm.pdf(c) - norm.pdf(z) == pytest.approx(radius, rel=1e-9, abs=1e-12)


def test_moving_the_tail_across_the_limit_costs_the_radius():
    c = safety_factor(0.2, 0.03)
    assert quad(lambda x: (c - x) * norm.pdf(x), norm.isf(0.2), c)[0] == pytest.approx(0.03)


@pytest.mark.parametrize("risk", [0.02, 0.1, 0.5])
def test_moments_guard_against_the_worst_two_point_distribution(write, risk):
    [x] = promised(write, f"uncertain w: MW ~ moments(100 MW, 10 MW)\nchance(x <= w) >= 1 - {risk}")
    other = (100 - risk * x) / (1 - risk)
    assert risk * (x - 100) ** 2 + (1 - risk) * (other - 100) ** 2 == pytest.approx(10**2)
    assert x < 100


@pytest.mark.parametrize("rho", [-1, -0.4, 0, 0.7, 1])
def test_correlated_terms(write, rho):
    text = PAIR + f"correlate w, v by {rho}\nchance(x <= w - 2 * v) >= 90 %"
    assert promised(write, text) == pytest.approx([-Z * np.sqrt(200 - 200 * rho)], abs=1e-5)


def test_correlation_by_instance_and_period(write):
    text = "horizon 2 periods of 1 h\n" + FARMS.format("normal(10 * size, size)") + "Farm C { size = 3 MW }\n"
    text += "correlate a.w, b.w by [0.5, -0.2] for a in Farm, b in Farm where a != C and b != C\n"
    text += "correlate B.w, C.w by 0.3 where period == 2\nchance(x <= sum(Farm.w)) >= 90 %"
    variances = np.array([14 + 2 * 2 * 0.5, 14 - 2 * 2 * 0.2 + 2 * 6 * 0.3])
    assert promised(write, text) == pytest.approx(60 - Z * np.sqrt(variances))


def test_a_sum_over_periods_is_one_row(write):
    path = write(f"horizon 4 periods of 1 h\n{PROMISE}{NORMAL}energy: chance(total(x) <= total(w)) >= 90 %")
    assert sum(solved(path)["values"]["x"]) == pytest.approx(400 - Z * 20)
    assert load_problem(path).chances[0].labels.size == 1


def test_correlation_across_periods(write):
    text = f"horizon 3 periods of 1 h\n{NORMAL}correlate w, previous(w) by 0.5 where period > 1\n"
    assert sum(promised(write, text + "chance(total(x) <= total(w)) >= 90 %")) == pytest.approx(300 - Z * 500**0.5)


def test_radii_add_up(write):
    text = "uncertain w: MW ~ normal(0, 3 MW) within wasserstein(0.05)\n"
    text += "uncertain v: MW ~ normal(0, 4 MW) within wasserstein(0.025)\nchance(x <= w + v) >= 90 %"
    # The sum has a deviation of 5 MW, and may be moved by 0.15 + 0.1 MW: a radius of 0.05.
    assert promised(write, text) == pytest.approx([-5 * 2.207090], abs=1e-5)


def test_errors_that_cancel_can_still_be_moved(write):
    text = "uncertain w: MW ~ normal(0, 3 MW) within wasserstein(0.1)\nuncertain v: MW ~ normal(0, 3 MW)\n"
    assert promised(write, text + "correlate w, v by 1\nchance(x <= w - v) >= 90 %") == pytest.approx([-0.3 / 0.1])


def test_a_normal_term_joins_one_with_moments_only(write):
    text = "uncertain w: MW ~ normal(0, 3 MW)\nuncertain v: MW ~ moments(0, 4 MW)\nchance(x <= w + v) >= 90 %"
    assert promised(write, text) == pytest.approx([-15])


@pytest.mark.parametrize(
    ("event", "shares"),
    [("x <= w and x <= w + v + 500 MW", 2), ("x <= w and x <= 900 MW", 1), ("x <= w + (k - 1) * v for k in 1 .. 4", 4)],
)
def test_a_joint_constraint_splits_its_risk_among_uncertain_inequalities(write, event, shares):
    assert promised(write, PAIR + f"chance({event}) >= 90 %") == pytest.approx([100 - 10 * norm.isf(0.1 / shares)])


@pytest.mark.parametrize(
    ("declarations", "factor", "expected"),
    [
        ("var n: 1 in 0 .. 2", "n", 2 * (100 - 10 * Z)),
        ("var n: 1 in 1 .. 2", "-n", -(100 + 10 * Z)),
        ("var n: binary; fix n = 1", "(1 - n)", 0),
        ("var n: binary; var m: 1 in 0 .. 3", "n * m", 3 * (100 - 10 * Z)),
        ("var n: 1 in -5 .. 5; fix n = -2", "n", -2 * (100 + 10 * Z)),
    ],
)
def test_a_decision_of_known_sign_may_multiply_one_value(write, declarations, factor, expected):
    text = f"{NORMAL}{declarations}\nchance(x <= {factor} * w) >= 90 %"
    assert promised(write, text) == pytest.approx([expected], abs=1e-6)


ERRORS = np.random.default_rng(3).normal(0, 5, (39, 2, 2)).round(2)  # by sample, period and farm
WIDE = table("sample,period,A,B", [(s + 1, p + 1, *ERRORS[s, p]) for s in range(39) for p in range(2)])
LONG = table(
    "Name,Sample,Period,value [kW]",
    [("AB"[f], s + 1, p + 1, round(1000 * ERRORS[s, p, f])) for f in (1, 0) for p in (1, 0) for s in range(39)],
)


@pytest.mark.parametrize("content", [WIDE, LONG, WIDE + "1,3,0,0\n"], ids=["wide", "long", "longer"])
def test_samples_are_paired_by_number(write, content):
    write(content, "e.csv")
    text = "horizon 2 periods of 1 h\n" + FARMS.format('samples("e.csv", around = 10 * size)')
    # A 40th draw is among the lowest four with probability 10 %.
    assert promised(write, text + "chance(x <= A.w - B.w) >= 90 %") == pytest.approx(
        np.sort(ERRORS[..., 0] - ERRORS[..., 1], axis=0)[3] - 10
    )
    assert sum(promised(write, text + "chance(total(x) <= total(sum(Farm.w))) >= 95 %")) == pytest.approx(
        np.sort(ERRORS.sum(axis=(1, 2)))[1] + 60
    )


def test_absolute_and_relative_samples_from_two_tables(write):
    write(table("sample,w", [(s, 100 + s) for s in range(1, 10)]), "a.csv")
    write(table("sample,share [%]", [(s, -10 * s) for s in range(9, 0, -1)]), "b.csv")
    text = 'horizon 2 periods of 1 h\nparam f: MW = [20, 5] MW\nuncertain w: MW ~ samples("a.csv")\n'
    text += 'uncertain v: MW ~ samples("b.csv", around = f, scale = f, column = "share")\nchance(x <= w + v) >= 90 %'
    assert promised(write, text) == pytest.approx([109 + 2, 101 + 4.5])


SAMPLED = 'uncertain s: MW ~ samples("nine.csv")\n'


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SAMPLED + "chance(x <= s) >= 95 %", "a risk of 5 % needs 19 samples or more, but there are 9"),
        (SAMPLED + "chance(x <= s and x <= 2 * s) >= 90 %", "needs 19 samples"),
        (SAMPLED + NORMAL + "chance(x <= s + w) >= 90 %", "samples and a distribution"),
        (SAMPLED + 'uncertain t: MW ~ samples("ten.csv")\nchance(x <= s + t) >= 90 %', "cannot be paired"),
        (SAMPLED + NORMAL + "correlate s, w by 0.5", "samples cannot be correlated"),
        ('uncertain s: MW ~ samples("nine.csv", arond = 1 MW)', "did you mean 'around'"),
        ("uncertain s: MW ~ samples(3)", "wrong arguments for 'samples'"),
        ('uncertain s: MW ~ samples("plain.csv")', "give it a column 'sample'"),
        ('uncertain s: MW ~ samples("twice.csv")', "row 3, column 'sample': sample 1 appears twice"),
        ('uncertain s: MW ~ samples("blank.csv")', "the cell is blank"),
        ('uncertain s: MW ~ samples("half.csv")', "not a sample number"),
        ('horizon 2 periods of 1 h\nuncertain s: MW ~ samples("gap.csv")', "no row for sample 7, period 2"),
        ("uncertain w: MW ~ moments(0, 1 MW) within wasserstein(1)", "'within' goes with 'normal'"),
        ("uncertain w: MW ~ normal(0, -1 MW)", "cannot be negative"),
        ("uncertain w: MW ~ normal(inf, 1 MW)", "cannot be infinite"),
        (
            f"{NORMAL.strip()} within wasserstein(0.1)\nuncertain v: MW ~ moments(0, 1 MW)\nchance(x <= w + v) >= 0.9",
            "'moments' and a Wasserstein ball",
        ),
        (PAIR + "correlate w, v by 1.2", "from -1 to 1"),
        (PAIR + "correlate w, w by 0.2", "with itself"),
        (PAIR + "correlate w, x by 0.2", "not uncertain"),
        (PAIR + "correlate w, v by 0.2\ncorrelate v, w by 0.3", "correlation 0.3 here, but 0.2"),
        (
            PAIR + "uncertain u: MW ~ normal(0, 1 MW)\ncorrelate w, v by 0.9\ncorrelate v, u by 0.9",
            "not positive semi-definite",
        ),
        (PAIR + "var n: binary\nchance(x <= n * w + v) >= 90 %", "one of several uncertain values"),
        (NORMAL + "var n: 1 in -1 .. 1\nchance(x <= n * w) >= 90 %", "either sign"),
        (PAIR + "chance(x * 1 MW <= w * v) >= 90 %", "two uncertain values"),
        (NORMAL + "chance(x <= w) >= 1", "strictly between 0 and 1"),
    ],
)
def test_refusals(write, text, message):
    write(table("sample,s", [(s, s) for s in range(9)]), "nine.csv")
    write(table("sample,t", [(s, s) for s in range(10)]), "ten.csv")
    write("s\n1\n2\n", "plain.csv")
    write("sample,s\n1,1\n1,2\n", "twice.csv")
    write("sample,s\n1,1\n2,\n", "blank.csv")
    write("sample,s\n1,1\n2.5,1\n", "half.csv")
    write("sample,period,s\n1,1,0\n1,2,0\n7,1,0\n", "gap.csv")
    with pytest.raises(ModelError) as caught:
        load_problem(write(PROMISE + text))
    assert message in str(caught.value)
    assert caught.value.diagnostics[0].span.line and caught.value.diagnostics[0].remedy


@pytest.mark.parametrize(
    ("name", "settings", "expected"),
    [
        ("wasserstein", (), 100 - 16.47248),
        ("wasserstein", ("radius=0",), 100 - 10 * Z),
        ("moments", (), 70),
        ("samples", (), 100 - 12 - 9),
        ("correlated", (), 100 - Z * 360**0.5),
        ("correlated", ("likeness=0",), 100 - Z * 200**0.5),
        ("joint", (), 50 - 10 * norm.isf(0.05)),
        ("yield", (), 20 / (0.8 - 0.1 * Z)),
    ],
)
def test_examples_give_the_figures_in_their_comments(name, settings, expected):
    path = ROOT / "examples" / f"uncertain_{name}.fsuc"
    [values] = solved(path, *settings)["values"].values()
    assert (values["North"] if name == "joint" else values) == pytest.approx([expected], abs=1e-4)
    assert f"{round(expected, 1):g} MW" in path.read_text(encoding="utf-8")
