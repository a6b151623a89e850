import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from scipy.interpolate import BPoly

from fsucdsl.discretisation.bernstein import bernstein, subdivision

coefficients = st.lists(st.floats(-10, 10), min_size=2, max_size=10).map(np.array)


def polynomial(values):
    return BPoly(values[:, None], [0, 1])


def test_the_first_row_for_cubics_is_the_papers():
    assert bernstein(3).integral[0] * 280 == pytest.approx([1, -3, 3, -1])


@given(coefficients)
def test_the_error_of_integration_is_orthogonal_to_every_polynomial_of_the_degree(rate):
    degree = len(rate) - 1
    nodes, weights = np.polynomial.legendre.leggauss(degree + 2)
    at = (nodes + 1) / 2
    error = polynomial(bernstein(degree).integral @ rate)(at) - polynomial(rate).antiderivative()(at)
    assert np.vander(at, degree + 1).T @ (weights * error) == pytest.approx(0, abs=1e-8)


@given(coefficients, st.integers(0, 5))
def test_subdivision_encloses_the_curve_ever_more_tightly(values, halvings):
    coarse, fine = ((subdivision(len(values) - 1, count) @ values).max() for count in (halvings, halvings + 1))
    assert polynomial(values)(np.linspace(0, 1, 500)).max() - 1e-9 <= fine <= coarse + 1e-9
