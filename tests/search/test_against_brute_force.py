"""The search against a brute force, on a few of the random systems. benchmarks/brute_force.py runs them all."""

import pytest
from brute_force_verdicts import Claim, claim_of, confirmed_cost, outcome_of, read_costs
from random_systems import SEEDS, system_of

import fsucdsl

COSTS = read_costs()
QUICK_SEEDS = {
    2: "solar and shedding, a trip, no damping",
    4: "two kinds of relay, a trip and a surplus",
    6: "ramp service and battery",
    9: "two batteries, three periods",
    11: "a trip, a loss and a surplus, three periods",
    14: "areas, demand response and a condenser",
    15: "a paid relay and a ramp, no damping",
    19: "no schedule",
    20: "areas, virtual inertia and solar",
    21: "every unit trips",
    23: "wind and demand response",
    26: "every unit trips, with a paid relay",
    233: "a paid relay that no trip may fire",
    237: "two relays with close thresholds",
    259: "governors that stop at their reserve",
    260: "limited governors, no damping",
    269: "limited governors, a surplus, no damping",
    274: "limited governors and virtual inertia",
    289: "limited governors and demand response",
}


def test_every_stored_cost_is_for_the_present_text():
    assert {seed: stored.digest for seed, stored in COSTS.items()} == {seed: system_of(seed).digest for seed in SEEDS}


@pytest.mark.parametrize("seed", QUICK_SEEDS, ids=QUICK_SEEDS.values())
def test_the_search_is_as_cheap_as_brute_force(write, seed):
    system = system_of(seed)
    result = fsucdsl.solve(write(system.text))
    outcome = outcome_of(system, result, COSTS[seed].cost)
    assert outcome.is_good, f"{outcome.value}: {result.objective} against {COSTS[seed].cost}"


@pytest.mark.parametrize(("seed", "method"), [(5, "table"), (10, "table"), (17, "table")])
def test_a_claim_holds_against_brute_force(write, seed, method):
    claim, _ = claim_of(write(system_of(seed).text), method, COSTS[seed].cost, 20.0)
    assert claim is Claim.BOUND


@pytest.mark.parametrize("seed", [15, 259])
def test_the_brute_force_still_gives_its_stored_cost(write, seed):
    system = system_of(seed)
    assert confirmed_cost(system, write(system.text)) == pytest.approx(COSTS[seed].cost, rel=1e-4)
