from tests.support.engines import solved

PROCESS = "tariff-design"


def designed(scenario, folder=".", **changes):
    """By the quicker method, unless the test asks for another."""
    return solved(PROCESS, {"method": "direct"} | scenario | changes, folder)


def codes(result):
    return {warning.code for warning in result.warnings}


def by_hand(**consumer):
    """One bus, two hours and one price p. With u = 200 - p, load is 0.2 u and 0.1 u.

    Generation costs 6 u + 0.025 u², the bill is 0.3 u (200 - u) and utility is 60 u - 0.15 u².
    So welfare is 54 u - 0.175 u², and revenue meets cost at u = 54 / 0.325.
    """
    return {
        "tariff": {"period_of_hour": [0, 0], "floor_usd_per_mwh": 0, "cap_usd_per_mwh": 120},
        "burden_cap": 0.1,
        "tie_break": 0,
        "buses": [{"id": "town", "base_load_mw": 10}],
        "generators": [
            {
                "id": "plant",
                "bus": "town",
                "cost_usd_per_mwh": 10,
                "cost_slope_usd_per_mwh_per_mw": 1,
                "max_mw": 100,
                "fuel": "none",
            }
        ],
        "consumers": [
            {
                "bus": "town",
                "first_mwh_value_usd": 200,
                "slope_mw_per_usd_per_mwh": [0.2, 0.1],
                "installed_mw": 50,
                "max_new_mw": 0,
                "households": 1000,
                "income_usd_per_year": 36_500,
            }
            | consumer
        ],
    }


def town():
    """A whole day on two buses, given as an analyst would give it."""
    return {
        "burden_cap": 0.03,
        "buses": [
            {"id": "north", "base_load_mw": 10},
            {"id": "south", "base_load_mw": 20, "lon": -73.9, "lat": 40.7},
        ],
        "lines": [{"from_bus": "north", "to_bus": "south", "reactance": 0.1, "limit_mw": 24}],
        "generators": [
            {"id": "gas", "bus": "north", "cost_usd_per_mwh": 25, "max_mw": 80, "fuel": "gas"},
            {"id": "oil", "bus": "south", "cost_usd_per_mwh": 90, "max_mw": 40, "fuel": "oil"},
        ],
        "consumers": [{"bus": "south", "min_mwh": 50, "max_mwh": 90, "installed_mw": 4}],
    }
