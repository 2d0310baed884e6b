"""Small microgrids, and the laws that every solved one keeps."""

import attrs
import numpy as np
from pytest import approx

import gridgame as gg
from gridgame_microgrid import Grid, Microgrid
from gridgame_players import Load, Storage


def microgrid(*players, design="staged", periods=1, hours=1.0, uncertainty=None, **market):
    rules = {"price": 10.0, "slope": 1.0} | market
    return gg.Study(
        periods=periods,
        hours=hours,
        market=Microgrid(design=design, **rules),
        players=players,
        uncertainty=uncertainty,
    )


def grid(**changes):
    return Grid(**{"name": "grid", "sell_price": 12.0, "buy_price": 2.0} | changes)


def merged(study, *names):
    members = [player for player in study.players if player.name in names]
    others = [player for player in study.players if player.name not in names]
    return attrs.evolve(study, players=[gg.Coalition(name="firm", members=members), *others])


def delivered(outcome):
    """Energy sold by each single player, (scenarios, periods)."""
    book = outcome.exchange.book
    return {
        trade.member or owner: power
        for owner, trade, power in zip(
            book.owners, book.trades, outcome.clearing.accepted, strict=True
        )
        if trade.product == "energy"
    }


def check_laws(study, outcome):
    """Checks the outcome against the players' own data."""
    setting, clearing = outcome.exchange.setting, outcome.clearing
    power = delivered(outcome)
    assert sum(power.values()) == approx(0, abs=1e-5)
    assert clearing.payments.sum(axis=0) + clearing.outside_payments == approx(0, abs=1e-4)
    for owner in study.players:
        series = {k.rpartition("/")[::2]: v for k, v in outcome.series(owner.name).items()}
        for player in getattr(owner, "members", [owner]):
            prefix = "" if player is owner else player.name
            own = {key: value for (name, key), value in series.items() if name == prefix}
            sold = power[player.name]
            if isinstance(player, Storage):
                _check_store(player, own, sold, setting.hours)
            elif isinstance(player, Load):
                shifted = sold + setting.values(player.demand)
                assert shifted @ setting.hours == approx(0, abs=1e-5)
                if "shifted_in" in own:
                    assert np.minimum(own["shifted_in"], own["shifted_out"]).max() <= 1e-5
            elif player.kind == "turbine":
                assert ((sold <= 1e-5) | (sold >= player.minimum - 1e-5)).all()
            elif player.kind == "grid":
                assert player.max_import is None or sold.max() <= player.max_import + 1e-5
                assert player.max_export is None or -sold.min() <= player.max_export + 1e-5


def _check_store(store, own, sold, hours):
    assert np.minimum(own["charge"], own["discharge"]).max() <= 1e-5
    assert -sold.min() <= store.max_charge + 1e-5
    assert sold.max() <= (store.max_discharge or store.max_charge) + 1e-5
    one_way = store.efficiency**0.5
    inflow = np.where(sold > 0, -sold / one_way, -sold * one_way)
    level = store.initial_level + (inflow * hours).cumsum(axis=1) / store.energy
    assert store.min_level - 1e-5 <= level.min() <= level.max() <= store.max_level + 1e-5
    assert level[:, -1].min() >= store.initial_level - 1e-5
