"""The pool on a DC network, against the optimal power flow and Hobbs's conditions."""

import attrs
import numpy as np
import pytest

import gridgame as gg
from gridgame_network import Branch, Bus, DCLine, Generator, Network, PowerFlow, read_matpower
from gridgame_players import Load, Wind
from gridgame_pool import Demand, Pool
from gridgame_pool._plugin import gridgame_charts
from gridgame_risk import CVaR
from pool_studies import best_on_grid, column, prices, sales, solved, unit

MESH = Network(
    buses=[
        Bus(name="n"),
        Bus(name="e", load=60, shunt_load=2),
        Bus(name="s", load=140),
        Bus(name="w", load=20),
    ],
    branches=[
        Branch(from_bus="n", to_bus="e", reactance=0.1, shift=1.0),
        Branch(from_bus="e", to_bus="s", reactance=0.2, tap=0.95, max_angle=4.0),
        Branch(from_bus="n", to_bus="s", reactance=0.1, limit=70),
    ],
    dc_lines=[
        DCLine(from_bus="n", to_bus="w", capacity=15, loss_rate=0.03, fixed_loss=0.5, cost=1)
    ],
    generators=[
        Generator(bus="n", capacity=300, cost=10, quadratic_cost=0.02, fixed_cost=7),
        Generator(bus="s", capacity=150, minimum=10, cost_points=[(0, 0), (20, 600), (150, 7100)]),
        Generator(bus="w", capacity=50, cost=60),
        Generator(bus="e", capacity=50, cost=1, in_service=False),
    ],
)


def with_players_for_units(network, **market):
    players = [
        unit(
            f"g{i}",
            g.cost or 0,
            g.capacity,
            bus=g.bus,
            minimum=g.minimum,
            quadratic_cost=g.quadratic_cost,
            conduct="price-taker",
        )
        for i, g in enumerate(network.generators)
    ]
    return gg.Study(
        market=Pool(network=network, network_generators=False, **market), players=players
    )


def test_price_takers_get_the_optimal_power_flows_prices_and_cost():
    rival = unit("rival", 25, 30, bus="e", quadratic_cost=0.1, conduct="price-taker")
    market = Pool(network=MESH, load_factor=(0.4, 1.0))
    result = solved(gg.Study(market=market, players=[rival], periods=2, hours=(3, 0.25)))
    same = Generator(bus="e", capacity=30, cost=25, quadratic_cost=0.1)
    flow = PowerFlow(attrs.evolve(MESH, generators=(*MESH.generators, same)))
    low, high = (flow.solve(MESH.loads * factor) for factor in (0.4, 1.0))
    assert np.ptp(high.prices[:3]) > 10
    assert prices(result) == pytest.approx(np.column_stack([low.prices, high.prices]).ravel())
    assert result.metrics["welfare"] == pytest.approx(-3 * low.objective - 0.25 * high.objective)
    assert result.metrics["deadweight_loss"] == result.metrics["markup"] == 0


@pytest.mark.reference
@pytest.mark.parametrize("own_units", [True, False])
@pytest.mark.parametrize(
    "case", ["case5", "case14", "pglib_opf_case30_ieee", "case118", "pglib_opf_case300_ieee"]
)
def test_price_takers_on_published_networks(reference_data, case, own_units):
    network = read_matpower(reference_data / "cases" / f"{case}.m")
    study = with_players_for_units(network)
    if own_units:
        idle = Load(name="idle", bus=network.bus_names[0], demand=0)
        study = gg.Study(market=Pool(network=network), players=[idle])
    assert prices(solved(study)) == pytest.approx(PowerFlow(network).solve().prices, rel=1e-5)


def test_the_three_bus_example_meets_hobbss_conditions():
    """With the line binding, they are four linear equations in both outputs, the hub price and
    the line's price, written with the triangle's distribution factors."""
    intercepts, responses = np.array([40, 40, 32]), 1 / np.array([0.08, 0.08, 0.0516])
    factors = np.array([1 / 3, -1 / 3, 0])

    def residuals(x):
        price = x[2] - x[3] * factors
        net = np.append(x[:2], 0) - responses * (intercepts - price)
        markups = price[:2] - [15, 20] - x[:2] / responses.sum()
        return np.array([*markups, net.sum(), factors @ net - 25])

    base = residuals(np.zeros(4))
    x = np.linalg.solve(np.array([residuals(row) - base for row in np.eye(4)]).T, -base)
    result = solved(gg.Study.load("cournot-3bus"))
    assert sales(result) == pytest.approx(x[:2])
    assert prices(result) == pytest.approx(x[2] - x[3] * factors)
    assert result.metrics["congestion_rent"] == pytest.approx(25 * x[3])
    assert prices(result, "competition") == pytest.approx([15, 20, 17.5])
    assert "price differences between buses" in result.certificate.notes[0]


def test_without_congestion_a_network_is_one_node():
    study = gg.Study.load("cournot-3bus")
    free = attrs.evolve(study.market, line_limits={"2-1": 1e4}, compare=False)
    plate = attrs.evolve(free, network=None, line_limits=None)
    wide, one = (solved(attrs.evolve(study, market=market)) for market in (free, plate))
    assert sales(wide) == pytest.approx(sales(one))
    assert prices(wide) == pytest.approx([prices(one)[0]] * 3)


def test_clearing_needs_no_posted_prices_and_exposes_wrong_ones():
    outcome = gg.Study.load("cournot-3bus").play()
    exchange, orders = outcome.exchange, outcome.exchange.book.orders(outcome.decisions)
    cleared = exchange.clear(orders)
    assert cleared.prices == pytest.approx(outcome.clearing.prices)
    assert cleared.payments.sum(axis=0) == pytest.approx(-cleared.outside_payments)
    assert cleared.accepted.sum(axis=0) == pytest.approx(-cleared.outside_quantities["energy"])
    posted = {exchange.model().balances[0].name: np.full((3, 1), 23.7)}
    assert exchange.clear(attrs.evolve(orders, posted=posted)).violation > 1e-3


def fringe_study(*fringe, load=100, capacity=90):
    network = Network(buses=[Bus(name=1, load=load)], generators=fringe)
    return gg.Study(
        market=Pool(network=network, compare=False), players=[unit("a", 10, capacity, bus=1)]
    )


def test_a_firm_faces_the_supply_curve_of_the_networks_generators():
    result = solved(fringe_study(Generator(bus=1, capacity=500, cost=0, quadratic_cost=0.25)))
    assert (*sales(result), *prices(result)) == pytest.approx((40, 30))
    assert result.certificate.method == "exact"


def test_a_firm_prices_at_the_limit_that_keeps_a_generator_out():
    cheap = Generator(bus=1, capacity=500, cost=0, quadratic_cost=0.25)
    result = solved(fringe_study(cheap, Generator(bus=1, capacity=500, cost=25)))
    best = best_on_grid(lambda q: q * (np.minimum(0.5 * (100 - q), 25) - 10), 90)
    assert sales(result) == pytest.approx([best], rel=2e-3)
    assert result.certificate.method == "search"


def test_a_firm_withholds_until_a_dearer_generator_sets_the_price():
    base = Generator(bus=1, capacity=30, cost=5)
    result = solved(fringe_study(base, Generator(bus=1, capacity=500, cost=50)))
    assert (*sales(result), *prices(result)) == pytest.approx((70, 50), rel=1e-3)


def test_islands_have_their_own_slopes():
    network = Network(buses=[Bus(name=1), Bus(name=2), Bus(name=3), Bus(name=4, in_service=False)])
    demand = [Demand(bus=1, intercept=100, slope=1), Demand(bus=2, intercept=50, slope=4)]
    firm = gg.Coalition(name="firm", members=[unit("a", bus=1), unit("b", bus=2)])
    result = solved(gg.Study(market=Pool(network=network, demand=demand), players=[firm]))
    assert sales(result) == pytest.approx([45, 5])


def test_a_risk_averse_firm_cannot_do_better_at_the_same_congestion_prices():
    study = gg.Study.load("cournot-3bus")
    weather = gg.Scenarios({"wind": [0, 0.4, 1]}, [0.3, 0.4, 0.3])
    wind = Wind(name="wind", bus=1, capacity=60, availability="wind", conduct="price-taker")
    averse = attrs.evolve(study.players[0], risk=CVaR(confidence=0.5))
    outcome = attrs.evolve(
        study, players=[averse, study.players[1], wind], uncertainty=weather
    ).play()
    assert outcome.certificate.passed
    now, price = outcome.decisions["firm-1"][0], outcome.clearing.prices[0, :, 0]
    slope = 1 / (2 / 0.08 + 1 / 0.0516)
    # The worst half is the windiest scenario and half of the middle one.
    tail = 0.6 * price[2] + 0.4 * price[1]
    assert price[2] < price[1] < price[0]
    assert now == pytest.approx((tail - 15) / slope, rel=1e-5)


@pytest.fixture(scope="module")
def day():
    return solved(gg.Study.load("cournot-ieee30"))


def test_the_thirty_bus_day_has_congestion_ramps_and_storage_at_work(day):
    assert np.nanmax(column(day, "flows", "loading")) == pytest.approx(1)
    series = day.tables["decisions"].groupby("decision").value
    assert np.ptp(series.get_group("pumped-hydro/stored")) > 10
    assert np.abs(np.diff(series.get_group("combined-cycle/output"))).max() == pytest.approx(10)
    assert sales(day).sum() == pytest.approx(day.metrics["consumption"])
    assert day.metrics["deadweight_loss"] > 0


def test_charts_are_drawn_from_a_saved_result(day, tmp_path):
    (tmp_path / "result.json").write_text(day.to_json())
    charts = gridgame_charts(gg.Result.load(tmp_path))
    assert len(charts) == 5
    for chart in charts:
        assert {chart.x, chart.y, chart.series} <= set(chart.data)
    assert gridgame_charts(gg.Result(status="equilibrium")) == []


def test_elastic_loads_have_their_elasticity_at_the_reference_price():
    network = Network(buses=[Bus(name=1, load=200)])
    market = Pool(network=network, elasticity=0.3, reference_price=50)
    seller = unit("a", (50, 55), bus=1, conduct="price-taker")
    result = solved(gg.Study(market=market, players=[seller], periods=2))
    assert sales(result) == pytest.approx([200, 200 * (1 - 0.3 * 0.1)])


def test_too_little_capacity_is_infeasible_and_names_the_period():
    network = Network(buses=[Bus(name=1, load=100)])
    seller = unit("a", capacity=120, bus=1, conduct="price-taker")
    market = Pool(network=network, load_factor=(1, 1.5))
    result = gg.solve(gg.Study(market=market, players=[seller], periods=("night", "noon")))
    assert result.status == "infeasible"
    assert "noon" in result.message


@pytest.mark.parametrize(
    ("changes", "words"),
    [
        ({"players.firm-1.bus": 9}, "firm-1.bus: unknown bus 9"),
        ({"market.demand": [{"intercept": 9, "slope": 1}]}, r"demand\[1\].bus: is missing"),
        ({"market.demand": [{"bus": 1, "intercept": 9, "slope": 0}]}, "expected more than 0"),
        ({"market.demand": []}, "firm-1: moves prices, but nothing where it trades responds"),
        ({"market.elasticity": 0.2}, "reference_price: is missing"),
        ({"market.line_limits": {"1-4": 5}}, "line_limits.1-4: unknown branch"),
        ({"market.network.generators": [{"bus": 1, "capacity": 5}]}, "prices need costs"),
        ({"market.load_factor": [1, 2]}, "got 2 values, expected 1"),
    ],
)
def test_bad_input_is_named(changes, words):
    with pytest.raises(gg.InputError, match=words):
        gg.Study.load("cournot-3bus", changes).open()


def test_a_player_on_a_network_needs_a_bus():
    firm = gg.Coalition(name="firm", members=[unit("a")])
    with pytest.raises(gg.InputError, match=r"firm\.members\.a\.bus: is missing"):
        attrs.evolve(gg.Study.load("cournot-3bus"), players=[firm]).open()


def test_a_leader_holds_back_to_keep_the_line_free():
    """Congestion would cut its price, so it stops where the line is just full."""
    result = solved(gg.Study.load("cournot-3bus", {"players.firm-1.conduct": "leader"}))
    assert column(result, "flows", "flow")[0] == pytest.approx(25)
    assert np.ptp(prices(result)) == pytest.approx(0, abs=1e-6)
    slope = 1 / (2 / 0.08 + 1 / 0.0516)
    assert sales(result)[1] == pytest.approx((prices(result)[1] - 20) / slope)
    assert result.certificate.method == "search"
