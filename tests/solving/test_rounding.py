import numpy as np

from fsucdsl.backends.highs import Highs
from fsucdsl.backends.solver import Budget
from fsucdsl.loading import load_problem
from fsucdsl.reformulation.reformulate import reformulate
from fsucdsl.solving.rounding import round_off
from fsucdsl.solving.search import Search


def relaxed_search(write, text):
    budget = Budget()
    search = Search(reformulate(load_problem(write(text)), "auto"), Highs(budget), budget, gap=0.01)
    return search, search.solve_linear(search.formulation.program, 10).values


def test_a_rounding_that_fails_frees_only_the_periods_near_the_fraction(write):
    search, relaxed = relaxed_search(
        write,
        """
        horizon 40 periods of 1 h
        var on: binary
        cost running: 1 USD * on
        needed: 2 * at(on, 10) >= 1
        follows: at(on, 13) >= 2 * at(on, 10) - 1
        """,
    )
    program, free, solve = search.formulation.program, [], search.solver.solve

    def counting(own, request):
        free.append((own.upper > own.lower).sum())
        return solve(own, request)

    search.solver.solve = counting
    round_off(search, relaxed, program.integer, lambda: program, search.offer)
    assert np.flatnonzero(search.incumbent.values > 0.5).tolist() == [9, 12]
    assert free == [3, 7]


def test_a_candidate_that_costs_more_than_promised_is_rounded_again(write):
    search, relaxed = relaxed_search(write, "var x: integer in 0 .. 9\nenough: x >= 2\ncost units: 1 USD * x")
    program, true_values = search.formulation.program, iter([5.0, 2.0])
    search.prove(2.0)

    def finish(_):
        search.offer(np.array([next(true_values)]))

    round_off(search, relaxed, program.integer, lambda: program, finish)
    assert search.incumbent.cost == 2
