"""What is refused before a run, and what fails a single day."""

import numpy as np
import pytest

from ecgames.errors import InputError
from tests.ecgames.games.market.communities import PAPER_TARIFF, community, game, hours
from tests.support import play, set_up

PLAIN = {"a": {"demand": hours(h8=1)}}


def refusal(homes, tariff=PAPER_TARIFF, **keys):
    with pytest.raises(InputError) as caught:
        play(*community(homes, tariff), game(**keys))
    return str(caught.value)


def test_an_export_price_above_the_import_price_is_refused():
    message = refusal(PLAIN, {"import_per_kwh": {"default": 0.2, "12:00-14:00": -0.01}})
    assert (
        "tariff.export_per_kwh: 0 is above import_per_kwh (-0.01) on 2023-06-05 at 12:00 and in 1 more"
        in message
    )


def test_local_prices_are_refused_only_where_there_is_a_pool():
    tariff = {"import_per_kwh": 0.2, "local_buy_per_kwh": 0.1, "local_sell_per_kwh": 0.11}
    assert "tariff.local_sell_per_kwh: 0.11 is above local_buy_per_kwh" in refusal(
        PLAIN, tariff, design="pool"
    )
    assert play(*community(PLAIN, tariff)).bill[0, 0] == pytest.approx(0.2)


@pytest.mark.parametrize("name", ["upstream_per_kw2h", "peak_per_kw"])
def test_a_negative_grid_charge_is_refused(name):
    assert f"tariff.{name}" in refusal(PLAIN, {name: -0.01})


def test_equal_buying_and_selling_prices_work():
    homes = {"a": {"demand": hours(h8=1), "pv": hours(h12=3), "battery": {"capacity_kwh": 4}}}
    names = ("import_per_kwh", "export_per_kwh", "local_buy_per_kwh", "local_sell_per_kwh")
    result = play(*community(homes, dict.fromkeys(names, 0.1)), game(design="pool"))
    assert result.status == ["equilibrium"]
    assert (result.bill[0, 0], result.baseline_bill[0, 0]) == pytest.approx((-0.2, -0.2))


def test_a_connection_too_small_for_an_appliance_is_refused_with_the_size_that_works():
    car = {"name": "car", "energy_kwh": 9, "window": "00:00-02:00"}
    home = {"demand": hours(h0=1), "appliances": [car], "battery": {"capacity_kwh": 4}}
    # Two hours need 10 kWh, of which the half-full battery holds 2.
    message = refusal(PLAIN | {"b": home | {"connection_kw": 3.9}})
    assert "members.1.connection_kw: member b needs 4 kW for its demand and appliances (car)" in message
    assert play(*community({"b": home | {"connection_kw": 4}}, PAPER_TARIFF)).status == ["equilibrium"]


@pytest.mark.parametrize("keys", [{}, {"solver": "distributed"}, {"control": "individual"}])
def test_a_connection_too_small_on_one_day_fails_that_day(keys):
    homes = {
        "a": {"demand": np.ones(72)},
        "b": {"demand": np.r_[hours(h8=2), hours(h8=5), hours()], "connection_kw": 3},
    }
    result = play(*community(homes, PAPER_TARIFF), game(**keys))
    assert [status == "failed" for status in result.status] == [False, True, False]
    assert "member b needs 5 kW for its demand, and its connection allows 3" in result.notes[1]


def test_a_day_without_readings_does_not_excuse_a_connection_that_never_works():
    homes = {"a": {"demand": np.r_[hours(h8=6), hours(h8=np.nan), hours(h8=5)], "connection_kw": 3}}
    assert "needs 5 kW for its demand even on its easiest day" in refusal(homes)


def test_connections_that_never_work_on_the_same_day_are_refused():
    homes = {
        "a": {"demand": np.r_[hours(h8=5), hours()], "connection_kw": 3},
        "b": {"demand": np.r_[hours(), hours(h8=4)], "connection_kw": 3},
    }
    assert "member a needs 5 kW for its demand on 2023-06-05 (no day suits every member" in refusal(homes)


def test_many_members_without_a_plan_are_counted():
    message = refusal(dict.fromkeys("abcdefg", PLAIN["a"] | {"connection_kw": 0.5}))
    assert message.count("connection_kw") == 5
    assert "7 members" in message


def test_a_battery_that_cannot_make_up_for_its_leak_is_refused():
    def homes(charge_kw):  # it loses 0.5 kWh an hour at its starting state
        return {
            "a": PLAIN["a"]
            | {"battery": {"capacity_kwh": 10, "self_discharge_per_h": 0.1, "charge_kw": charge_kw}}
        }

    assert "members.0.battery: the battery of member a leaks" in refusal(homes(0.49))
    assert play(*community(homes(0.51), PAPER_TARIFF)).status == ["equilibrium"]


def test_injection_beyond_the_connection_is_allowed_and_counted():
    result = play(
        *community({"a": {"demand": hours(), "pv": hours(h12=5), "connection_kw": 3}}, PAPER_TARIFF)
    )
    assert result.daily["export_kwh"][0] == pytest.approx(5)
    assert result.daily["over_connection_kwh"][0] == pytest.approx(2)


@pytest.mark.parametrize(
    ("keys", "unused"),
    [
        ({"solver": "distributed"}, set()),
        ({}, {"game.max_iterations"}),
        ({"control": "central", "solver": "distributed"}, {"game.solver", "game.max_iterations"}),
    ],
)
def test_keys_that_do_not_count_are_declared(keys, unused):
    settings = set_up(*community(PLAIN, {}), game(**keys)).study.game
    assert settings.ignored == unused | {"battery.inverter_efficiency", "battery.taper_kwh"}
