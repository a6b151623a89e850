"""The paper's formulation: the spline coefficients are columns, and each product with a decision has big-M rows."""

from fsucdsl.base.errors import Diagnostic
from fsucdsl.binding.dynamics import Dynamics
from fsucdsl.discretisation.system import System
from fsucdsl.reformulation.discrete import Expansions
from fsucdsl.reformulation.exact import ExactRow
from fsucdsl.reformulation.formulation import CompiledEvent, Unsuitable


def add_bigm(expansions: Expansions, dynamics: Dynamics, system: System, exact: list[ExactRow]) -> CompiledEvent:
    raise Unsuitable(Diagnostic(dynamics.span, "the bigm method is not available", "use --method table or cuts"))
