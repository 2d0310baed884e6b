"""The pool at one node, against closed forms, published games and brute force."""

import attrs
import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

import gridgame as gg
from gridgame_coalitions import Coalitions, merge
from gridgame_players import Load, Storage, Wind
from gridgame_pool import Pool
from gridgame_risk import CVaR, MeanCVaR, WorstCase
from pool_studies import best_on_grid, node, prices, sales, solved, unit


@settings(max_examples=8)
@given(st.lists(st.integers(5, 20), min_size=1, max_size=4), st.floats(0.01, 5))
def test_linear_cournot_has_its_closed_form(costs, slope):
    firms = [unit(f"firm-{i}", cost, capacity=1e4) for i, cost in enumerate(costs)]
    result = solved(node(firms, (100, slope)))
    price = (100 + sum(costs)) / (len(costs) + 1)
    assert prices(result) == pytest.approx([price])
    assert sales(result) == pytest.approx((price - np.array(costs)) / slope)
    assert result.certificate.method == "exact"


def test_a_duopoly_against_perfect_competition():
    result = solved(node([unit("a"), unit("b")], compare=True, periods=2, hours=(0.25, 3)))
    assert result.metrics == pytest.approx(
        {
            "mean_price": 40,
            "competitive_price": 10,
            "markup": 300,
            "consumption": 3.25 * 60,
            "consumer_surplus": 3.25 * 1800,
            "producer_surplus": 3.25 * 1800,
            "congestion_rent": 0,
            "welfare": 3.25 * 3600,
            "deadweight_loss": 3.25 * 450,
        }
    )


@pytest.mark.parametrize("solver", ["monotone", "interior-point", "relaxation", "best-response"])
def test_other_solvers_reach_the_same_duopoly(solver):
    result = solved(node([unit("a", 4), unit("b", 4)], (20, 1)), solver=solver)
    assert sales(result) == pytest.approx([16 / 3] * 2, rel=2e-3)


def test_the_three_companies_of_contreras_and_a_merger_of_two():
    """Contreras, Klusch and Krawczyk 2004, as problem A.15 of Facchinei and Kanzow 2009."""
    data = zip(
        [2, 1.75, 1, 3.25, 3, 3],
        [0.02, 0.0175, 0.0625, 0.0083, 0.025, 0.025],
        [80, 80, 50, 55, 30, 40],
        strict=True,
    )
    units = [unit(f"g{i}", c, cap, quadratic_cost=q) for i, (c, q, cap) in enumerate(data)]
    firms = [
        gg.Coalition(name=name, members=members)
        for name, members in {"1": units[:1], "2": units[1:3], "3": units[3:]}.items()
    ]
    study = node(firms, (378.4, 2))
    three, two = solved(study), solved(merge(study, ["1", "2"]))
    expected = [46.661622, 32.15403, 15.003129, 22.10719, 12.339587, 12.339587]
    assert sales(three) == pytest.approx(expected, abs=1e-5)
    assert prices(three) == pytest.approx([97.18971], abs=1e-5)
    assert list(two.payoffs.values()) == pytest.approx([7915.3567, 7775.63998], abs=1e-4)


@pytest.mark.parametrize(
    ("leaders", "followers", "each_leader", "each_follower"), [(1, 2, 6, 2), (2, 3, 4, 1)]
)
def test_sheralis_leaders(leaders, followers, each_leader, each_follower):
    players = [unit(f"l{i}", 1, 13, conduct="leader") for i in range(leaders)]
    players += [unit(f"f{i}", 1, 13) for i in range(followers)]
    expected = [each_leader] * leaders + [each_follower] * followers
    assert sales(solved(node(players, (13, 1)))) == pytest.approx(expected, abs=5e-3)


@pytest.mark.parametrize(("conduct", "output"), [("strategic", 80 / 3), ("leader", 40)])
def test_only_a_leader_foresees_the_fringe(conduct, output):
    """The fringe supplies the price, so p = (100 - q) / 2; a Cournot firm sees a slope of 1."""
    fringe = unit("fringe", 0, quadratic_cost=0.5, conduct="price-taker")
    result = solved(node([unit("firm", conduct=conduct), fringe]))
    assert sales(result) == pytest.approx([output, (100 - output) / 2], abs=1e-4)


def test_a_ramp_ties_a_monopolists_periods():
    result = solved(node([unit("a", ramp=10)], ((50, 130), 1), periods=2))
    assert sales(result) == pytest.approx([35, 45])


@pytest.mark.parametrize(("conduct", "moved"), [("price-taker", 20), ("strategic", 10)])
def test_a_strategic_store_moves_half_as_much(conduct, moved):
    store = Storage(name="store", energy=100, max_charge=50, conduct=conduct)
    base = unit("base", 0, 50, minimum=50)
    result = solved(node([store, base], ((80, 120), 1), periods=2))
    assert prices(result) == pytest.approx([30 + moved, 70 - moved])


def test_a_fixed_load_shifts_demand_and_counts_as_a_consumer():
    result = solved(node([unit("a"), unit("b"), Load(name="town", demand=30, value=200)]))
    assert prices(result) == pytest.approx([50])
    assert result.metrics["consumer_surplus"] == pytest.approx(50**2 / 2 + 30 * 150)
    assert result.metrics["consumption"] == pytest.approx(80)
    assert result.certificate.method == "exact"


def test_price_takers_meet_fixed_demand_at_the_marginal_cost():
    players = [unit(n, c, 100, conduct="price-taker") for n, c in [("a", 20), ("b", 30)]]
    study = node([*players, Load(name="town", demand=(50, 150))], periods=2, hours=(0.25, 3))
    study = attrs.evolve(study, market=attrs.evolve(study.market, demand=()))
    assert prices(solved(study)) == pytest.approx([20, 30])


def test_nothing_is_sold_when_costs_pass_the_intercept():
    result = solved(node([unit("a", 150)], compare=True))
    assert sales(result) == pytest.approx([0], abs=1e-7)


WEATHER = gg.Scenarios({"demand": [70, 100, 160], "wind": [0.1, 0.5, 1]}, [0.2, 0.5, 0.3])


@pytest.mark.parametrize("curves", [1, 2], ids=["price as a line", "price as a balance"])
@pytest.mark.parametrize(
    ("risk", "intercept"),
    [
        (None, 112),
        (WorstCase(), 70),
        (CVaR(confidence=0.6), 85),
        (MeanCVaR(confidence=0.6, weight=0.5), 98.5),
    ],
)
def test_firms_act_on_their_risk_adjusted_intercept(risk, intercept, curves):
    firms = [unit(name, 40, 60, risk=risk) for name in "ab"]
    result = solved(node(firms, *[("demand", curves)] * curves, uncertainty=WEATHER))
    assert sales(result) == pytest.approx([(intercept - 40) / 3] * 2, rel=1e-5)


def test_a_firm_answers_the_mean_of_a_rival_who_waits_for_the_wind():
    wind = Wind(name="wind", capacity=20, availability="wind", conduct="price-taker")
    result = solved(node([unit("a"), wind], uncertainty=WEATHER))
    output = (90 - 20 * 0.57) / 2
    assert prices(result) == pytest.approx(100 - output - np.array([2, 10, 20]))


def test_uncertain_costs_and_recourse():
    result = solved(node([unit("a", "demand", timing="after")], (150, 1), uncertainty=WEATHER))
    assert sales(result) == pytest.approx([40, 25, 0], abs=1e-6)


@pytest.mark.parametrize("second", [(30, 1), (45, 0.5), (45, 0.1), (70, 1)])
def test_a_monopolist_finds_the_better_side_of_a_kink(second):
    def profit(quantity):
        price = np.linspace(100, -100, 20_001)
        bought = 100 - price + np.maximum(second[0] - price, 0) / second[1]
        return quantity * (np.interp(quantity, bought, price) - 10)

    result = solved(node([unit("a", capacity=400)], (100, 1), second))
    assert sales(result) == pytest.approx([best_on_grid(profit, 400)], abs=0.02)
    assert result.certificate.method == "search"


def test_a_kink_out_of_reach_leaves_the_check_exact():
    assert solved(node([unit("a", capacity=60)], (100, 1), (30, 1))).certificate.method == "exact"


def test_a_kink_can_leave_no_pure_equilibrium():
    """Best responses jump over each other: neither side's candidate survives."""
    study = node([unit("a", 2, 400), unit("b", 19, 400)], (100, 1), (22, 0.1))
    result = gg.solve(study)
    assert result.status == "no-equilibrium-found"
    price = np.linspace(100, -100, 20_001)
    bought = 100 - price + np.maximum(22 - price, 0) / 0.1
    rival = sales(result)[1]

    def profit(quantity):
        return quantity * (np.interp(quantity + rival, bought, price) - 2)

    gain = profit(best_on_grid(profit, 400)) - result.payoffs["a"]
    assert result.certificate.gains["a"] == pytest.approx(gain, rel=1e-3)


def test_a_firm_that_fixed_demand_needs_gets_the_lowest_price_that_clears():
    result = solved(node([unit("a"), Load(name="town", demand=200)]))
    assert prices(result) == pytest.approx([100])
    assert "no firm may sell less" in " ".join(result.certificate.notes)


def test_too_much_fixed_demand_is_infeasible_and_names_the_period():
    result = gg.solve(node([unit("a", capacity=10), Load(name="town", demand=(5, 20))], periods=2))
    assert result.status == "infeasible"
    assert result.message == "in period 2, fixed demand is 20 MW and supply is at most 10"


def test_two_of_three_firms_lose_by_merging():
    """Salant, Switzer and Reynolds's paradox: n firms earn (90 / (n + 1))^2 each."""
    study = node([unit(name) for name in "abc"], analyses=[Coalitions()])
    tables = solved(study).tables
    worths = tables["worths"].set_index("coalition").worth
    assert list(worths[["a", "a+b", "a+b+c"]]) == pytest.approx([22.5**2, 30**2, 45**2])
    assert list(tables["structures"].query("stable == True").structure) == ["a+b+c"]
    assert list(tables["structure_metrics"].mean_price) == pytest.approx([32.5, 40, 40, 40, 55])


def test_a_leader_needs_only_a_fringe_to_answer_it():
    fringe = unit("fringe", 0, quadratic_cost=0.25, conduct="price-taker")
    players = [unit("firm", conduct="leader"), fringe, Load(name="town", demand=100)]
    result = solved(gg.Study(market=Pool(), players=players))
    assert (sales(result)[0], *prices(result)) == pytest.approx((40, 30))


@pytest.mark.parametrize("sellers", [[], [unit("firm", conduct="leader")]])
def test_something_must_respond_to_prices(sellers):
    study = gg.Study(market=Pool(), players=[*sellers, Load(name="town", demand=100)])
    with pytest.raises(gg.InputError, match="demand: is missing, and nothing else responds"):
        study.open()
