"""Days small enough to work out on paper."""

import numpy as np
import pytest

from tests.ecgames.games.market.communities import community, gains, game, hours, net_kwh
from tests.support import play

PRICES = {"import_per_kwh": 0.2, "export_per_kwh": 0.05, "local_buy_per_kwh": 0.15, "local_sell_per_kwh": 0.1}
# At noon the seller has 4 kWh to spare, and the buyers want 6 and 2. Nothing can move.
NOON = {
    "seller": {"demand": hours(h12=1), "pv": hours(h12=5)},
    "large": {"demand": hours(h12=6)},
    "small": {"demand": hours(h12=2)},
}
NOON_TARIFF = PRICES | {"upstream_per_kw2h": 0.01, "peak_per_kw": 0.1}
NOON_ALONE = [-0.2 - 0.16, 1.2 + 0.24 + 0.6, 0.4 + 0.08 + 0.2]  # energy + 0.01 x 4 x own load + peak


def twins(home):
    return {"a": home, "b": home}


def approx(expected):
    return pytest.approx(np.array(expected), abs=1e-6)


@pytest.mark.right_value("market", design="no_pool", billing="continuous")
def test_without_a_pool_each_pays_for_its_own_flows():
    result = play(*community(NOON, NOON_TARIFF), game(billing="continuous"))
    assert result.bill[:, 0] == approx(NOON_ALONE)
    assert result.daily["local_kwh"] == 0
    assert np.isnan(result.member["billing_key"]).all()


@pytest.mark.right_value("market", design="pool", billing="continuous")
def test_the_pool_is_shared_pro_rata_and_the_components_add_up():
    result = play(*community(NOON, NOON_TARIFF), game(design="pool", billing="continuous"))
    assert result.schedule.local_in_kwh[:, 12] == approx([0, 3, 1])
    assert result.bill[:, 0] == approx([-0.4 - 0.16, 0.6 + 0.45 + 0.24 + 0.6, 0.2 + 0.15 + 0.08 + 0.2])
    assert result.baseline_bill[:, 0] == approx(NOON_ALONE)
    expected = {
        "import_cost": 0.8,
        "export_revenue": 0,
        "pool_cost": 0.2,
        "upstream_cost": 0.16,
        "peak_cost": 0.8,
        "cost": 1.96,
        "baseline_energy_cost": 1.4,
        "baseline_upstream_cost": 0.16,
        "baseline_peak_cost": 0.8,
        "inefficiency": 0,
    }
    assert {name: result.daily[name][0] for name in expected} == pytest.approx(expected, abs=1e-6)


@pytest.mark.right_value("market", billing=["net", "vcg"])
def test_keys():
    study, inputs = community(NOON, NOON_TARIFF)
    net, vcg = (play(study, inputs, game(design="pool", billing=billing)) for billing in ("net", "vcg"))
    assert net.bill[:, 0] == approx(np.array([4, 6, 2]) / 12 * 1.96)
    without = [1.6 + 0.64 + 0.8, 0.1 - 0.1 + 0.04 + 0.2, 0.4 + 0.2 + 0.04 + 0.6]
    contributions = np.abs(1.96 - np.array(without))
    assert vcg.member["billing_key"][:, 0] == approx(contributions / contributions.sum())
    assert vcg.bill[:, 0] == approx(contributions / contributions.sum() * 1.96)


def test_a_pool_that_costs_more_than_the_grid_stays_unused():
    dear = NOON_TARIFF | {"local_buy_per_kwh": 0.3}
    result = play(*community(NOON, dear), game(design="pool", billing="continuous"))
    assert result.daily["local_kwh"] == 0
    assert result.bill[:, 0] == approx(NOON_ALONE)
    assert gains(result) == approx([0, 0, 0])


def test_par_plus_and_minus_count_members_flows_that_cancel_in_the_total():
    homes = {"a": {"demand": hours(h3=1, h12=3)}, "b": {"demand": hours(), "pv": hours(h11=1, h12=4)}}
    result = play(*community(homes, PRICES), game(design="pool"))
    assert result.daily["par_plus"] == approx([24 * 3 / 4])
    assert result.daily["par_minus"] == approx([24 * 4 / 5])


# Two cars need 4 kWh each in hours 0 and 1, and a third home draws 6 kWh in hour 0. Only the upstream
# charge counts. With x per car in hour 0, the optimum levels the total, 6 + 2x = 8 - 2x, so x = 1/2. Under
# continuous billing a car levels its marginal bill, total + own: 6 + 3x = 12 - 3x, so x = 1. Alone, x = 2.
CAR = {"demand": hours(), "appliances": [{"name": "car", "energy_kwh": 4, "window": "00:00-02:00"}]}
CARS = {"a": CAR, "b": CAR, "fixed": {"demand": hours(h0=6)}}


@pytest.mark.right_value(
    "market",
    control=["game", "central", "individual"],
    solver=["direct", "distributed"],
    billing="continuous",
)
@pytest.mark.parametrize(
    ("keys", "first_hour_kwh", "status"),
    [
        ({"control": "central"}, 0.5, "approximate"),
        ({"control": "game"}, 1, "equilibrium"),
        ({"solver": "distributed"}, 1, "equilibrium"),
        ({"control": "individual"}, 2, "approximate"),
    ],
)
def test_who_plans_decides_how_level_the_load_is(keys, first_hour_kwh, status):
    result = play(*community(CARS, {"upstream_per_kw2h": 0.01}), game(billing="continuous", **keys))
    x = first_hour_kwh
    cost = 0.01 * ((6 + 2 * x) ** 2 + (8 - 2 * x) ** 2)
    assert result.status == [status]
    assert result.schedule.flexible_kwh[:2, 0] == pytest.approx([x, x], abs=1e-4)
    assert result.daily["cost"][0] == pytest.approx(cost, abs=1e-5)
    assert result.daily["optimal_cost"] == approx([0.98])
    assert result.daily["baseline_cost"] == approx([1.16])
    assert result.daily["inefficiency"][0] == pytest.approx(cost / 0.98 - 1, abs=1e-5)
    # A car's bill is 0.01 (y (6 + x + y) + (4 - y)(8 - x - y)), least at y = (3 - x) / 2.
    assert gains(result)[:2] == approx([0.02 * (x - (3 - x) / 2) ** 2] * 2)


def test_under_keys_a_member_gains_its_share_of_what_it_saves_the_community():
    result = play(*community(CARS, {"upstream_per_kw2h": 0.01}), game(control="individual"))
    # From totals of 10 and 4, one car can move its 2 kWh: 8 and 6.
    assert gains(result) == approx([4 / 14 * (1.16 - 1.0)] * 2 + [0])


def test_a_battery_trades_its_peak_against_the_cheap_hour():
    # Each kWh moved to hour 0 saves 0.1. Past 2 kWh it also raises the peak, for 0.15.
    homes = {"a": {"demand": hours(h20=4), "battery": {"capacity_kwh": 20}}}
    tariff = {"import_per_kwh": {"default": 9, "00:00-01:00": 0.1, "20:00-21:00": 0.2}, "peak_per_kw": 0.15}
    result = play(*community(homes, tariff))
    assert net_kwh(result.schedule)[0] == approx(hours(h0=2, h20=2))
    assert result.bill[0] == approx([0.2 + 0.4 + 0.3])
    assert result.schedule.soc_kwh[0, [0, 19, 20, 23]] == approx([12, 12, 10, 10])


def test_a_battery_cannot_sell_more_than_the_pv_of_the_interval():
    homes = {"a": {"demand": hours(h12=1), "pv": hours(h12=3), "battery": {"capacity_kwh": 20}}}
    tariff = {
        "import_per_kwh": {"default": 0.1, "12:00-14:00": 1},
        "export_per_kwh": {"default": 0, "12:00-14:00": 1},
    }
    result = play(*community(homes, tariff))
    assert result.schedule.export_kwh[0] == approx(hours(h12=3))
    assert result.bill[0] == approx([0.1 - 3])


def test_losses_and_the_leak_are_paid_for():
    battery = {"capacity_kwh": 10, "initial_soc": 0, "charge_efficiency": 0.8, "discharge_efficiency": 0.9}
    homes = {"a": {"demand": hours(h2=1.8), "battery": battery | {"self_discharge_per_h": 0.1}}}
    result = play(*community(homes, {"import_per_kwh": {"default": 1, "00:00-01:00": 0.1}}))
    assert result.bill[0] == approx([0.1 * 1.8 / 0.9 / 0.9**2 / 0.8])
    assert result.schedule.soc_kwh[0, :3] == approx([2 / 0.81, 2 / 0.9, 0])


@pytest.mark.parametrize("solver", ["direct", "distributed"])
def test_a_full_lossy_battery_does_not_burn_energy_at_a_negative_price(solver):
    battery = {"capacity_kwh": 10, "initial_soc": 1, "charge_kw": 4, "charge_efficiency": 0.5}
    homes = {"a": {"demand": hours(h0=1), "battery": battery}}
    tariff = {"import_per_kwh": {"default": 0.1, "00:00-01:00": -0.1}, "export_per_kwh": -1}
    result = play(*community(homes, tariff), game(solver=solver))
    assert result.schedule.charge_kwh[0] == approx(hours())
    assert result.bill[0] == approx([-0.1])
    # Charging 4 kWh while discharging 2 would earn 0.2, but a full battery has no room to start.
    assert [result.daily["nash_gap"][0], gains(result)[0]] == approx([0, 0])
    assert result.status == ["equilibrium"]


def test_the_net_key_counts_only_what_a_lossy_battery_can_really_absorb():
    battery = {"capacity_kwh": 1, "initial_soc": 0, "charge_efficiency": 0.5}
    homes = {
        "a": {"demand": hours(h20=3), "pv": hours(h12=10), "battery": battery},
        "b": {"demand": hours(h20=10)},
    }
    result = play(*community(homes, PRICES))
    assert result.member["billing_key"][:, 0] == approx([(10 - 2 + 3 - 1) / 20, 10 / 20])


def test_the_baseline_is_the_flattest_of_the_cheapest_plans():
    washer = {"name": "washer", "energy_kwh": 5, "window": "00:00-04:00"}
    homes = {"a": {"demand": hours(h0=3, h1=1), "appliances": [washer]}}
    tariff = {"import_per_kwh": {"default": 0.2, "03:00-04:00": 0.20001}}
    result = play(*community(homes, tariff), game(control="individual"))
    assert net_kwh(result.schedule)[0] == pytest.approx(hours(h0=3, h1=3, h2=3), abs=1e-4)


def test_after_a_wrong_forecast_the_plan_stands_and_the_grid_takes_the_rest():
    homes = {"a": {"demand": hours(h20=4), "battery": {"capacity_kwh": 20}, "connection_kw": 1.5}}
    tariff = {"import_per_kwh": {"default": 9, "00:00-01:00": 0.1, "20:00-21:00": 0.2}}
    result = play(*community(homes, tariff), {"forecast": {"model": "bias", "demand": -0.5}})
    # Planned for 2 kWh: the connection lets 1.5 into the battery, which leaves 2.5 of the real 4.
    assert net_kwh(result.schedule)[0] == approx(hours(h0=1.5, h20=2.5))
    for column in ("cost", "optimal_cost", "baseline_cost"):
        assert result.daily[column] == approx([0.15 + 0.5])
    assert result.daily["over_connection_kwh"] == approx([1])
    assert result.status == ["equilibrium"]


def test_keys_come_from_the_forecast_and_the_pool_from_the_meters():
    result = play(*community(NOON, PRICES), game(design="pool") | {"forecast": {"model": "bias", "pv": -0.8}})
    assert result.member["billing_key"][:, 0] == approx([0, 0.75, 0.25])
    assert result.schedule.local_out_kwh[0, 12] == pytest.approx(4)
    assert result.bill[:, 0] == approx([0, 0.75, 0.25])


@pytest.mark.parametrize("solver", ["direct", "distributed"])
@pytest.mark.parametrize("billing", ["net", "vcg", "continuous"])
@pytest.mark.parametrize(
    ("homes", "tariff", "bills"),
    [
        ({"a": {"demand": hours(h1=2)}}, NOON_TARIFF, [0.4 + 0.04 + 0.2]),
        (twins({"demand": hours(), "battery": {"capacity_kwh": 5}}), NOON_TARIFF, [0, 0]),
        (twins({"demand": hours(), "pv": hours(h12=2)}), NOON_TARIFF, [-0.1 + 0.08] * 2),
        (CARS, {}, [0, 0, 0]),
        (twins(CAR), {"import_per_kwh": -0.1, "export_per_kwh": -0.2}, [-0.4, -0.4]),
    ],
    ids=["one member", "nothing at all", "no demand", "no prices", "negative prices"],
)
def test_bare_communities(homes, tariff, bills, billing, solver):
    result = play(*community(homes, tariff), game(design="pool", billing=billing, solver=solver))
    assert result.status == ["equilibrium"]
    assert result.bill[:, 0] == approx(bills)
    assert np.isnan(result.daily["par_minus"][0]) == all("pv" not in home for home in homes.values())


def test_a_huge_lossy_battery_without_a_load_stays_idle():
    battery = {"capacity_kwh": 9000, "initial_soc": 0, "charge_efficiency": 0.88}
    result = play(*community({"a": {"demand": hours(), "battery": battery}}, NOON_TARIFF))
    assert result.status == ["equilibrium"]
    assert not result.schedule.charge_kwh.any()
