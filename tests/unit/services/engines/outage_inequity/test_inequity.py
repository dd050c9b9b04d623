"""The outage index by hand, and its fit against statsmodels."""

from datetime import datetime, timedelta

import numpy as np
import pytest
import statsmodels.api as sm
from scipy import stats
from statsmodels.stats.outliers_influence import variance_inflation_factor

from services.registry import get_process
from tests.support.zones import answer, codes, column, refusal, squares, write_csv, zones_of

PROCESS = "outage-inequity"
TERMS = ["intercept", "access", "minority_share", "median_income"]


def outage(zone, hours, start="2024-05-01T00:00"):
    end = None if hours is None else str(datetime.fromisoformat(start) + timedelta(hours=hours))
    return {"zone": zone, "start": start, "end": end}


def by_hand(**changes):
    lengths = {"z0": [2, 4, None, -1], "z1": [9], "z2": [None], "nowhere": [1]}
    outages = [outage(zone, hours) for zone, each in lengths.items() for hours in each]
    return {"zones": zones_of(population=[2000, 1000, 1000, 500]), "outages": outages} | changes


def test_rows_with_no_usable_end_count_towards_frequency_only():
    result = answer(PROCESS, by_hand())
    assert column(result, "outages") == [4, 1, 1, 0]
    assert column(result, "mean_outage_h") == [3, 9, None, None]
    assert column(result, "inequity") == [2.5, 5, None, 0]
    assert column(result, "rank") == [2, 1, None, None]
    assert result["outage_matching"]["unmatched_zones"] == ["nowhere"]
    assert {"outages_without_duration", "zones_without_index", "no_model"} <= codes(result)


@pytest.mark.parametrize(
    ("options", "expected"),
    [
        ({"duration_weight": 1}, [3, 9, None, 0]),
        ({"duration_weight": 0}, [2, 1, 1, 0]),
        ({"duration_weight": 0.25, "scale_terms": True}, [0.75, 0.25, None, 0]),
    ],
)
def test_weights_and_scaling(options, expected):
    assert column(answer(PROCESS, by_hand(**options)), "inequity") == expected


@pytest.mark.parametrize(
    ("start", "end", "timezone", "hours"),
    [
        ("2024-03-10T00:00", "2024-03-11T00:00", "America/New_York", 23),
        ("2024-11-03T00:00", "2024-11-04T00:00", "America/New_York", 25),
        ("2024-11-03T00:00", "2024-11-04T00:00", None, 24),
        ("2024-07-01T12:00:00+02:00", "2024-07-01T12:00:00Z", None, 2),
        ("2024-07-01T12:00:00Z", "2024-07-01T12:00", "America/New_York", 4),
    ],
)
def test_clocks(start, end, timezone, hours):
    inputs = by_hand(outages=[{"zone": "z0", "start": start, "end": end}], timezone=timezone)
    assert answer(PROCESS, inputs)["zones"][0]["mean_outage_h"] == hours


def fitted_city(count=40, **columns):
    random = np.random.default_rng(5)
    known = {
        "population": random.integers(1000, 9000, count).tolist(),
        "stations": random.integers(0, 9, count).tolist(),
        "white_share": random.random(count).tolist(),
        "median_income": random.uniform(3e4, 9e4, count).tolist(),
    }
    zones = zones_of(**known | columns)
    hours = [90, *random.uniform(2, 8, count - 1).round(1)]
    return {"zones": zones, "outages": [outage(f"z{n}", h) for n, h in enumerate(hours)]}


def design_of(rows):
    names = ("stations_per_1000", "minority_share", "median_income")
    raw = np.array([[row[name] for name in names] for row in rows])
    scaled = (raw - raw.min(axis=0)) / np.ptp(raw, axis=0)
    return raw, sm.add_constant(scaled), np.array([row["inequity"] for row in rows])


@pytest.mark.parametrize("drop_outliers", [True, False])
def test_the_fit_agrees_with_statsmodels(drop_outliers):
    result = answer(PROCESS, fitted_city() | {"drop_outliers": drop_outliers, "seed": 4})
    assert result["outliers"] == (["z0"] if drop_outliers else [])
    raw, design, index = design_of(result["zones"][drop_outliers:])
    model, theirs = result["model"], sm.OLS(index, design).fit()
    figures = {
        "coefficients": theirs.params,
        "standard_errors": theirs.bse,
        "p_values": theirs.pvalues,
    }
    for name, expected in figures.items():
        assert [model[name][term] for term in TERMS] == pytest.approx(expected)
    assert (model["r2"], model["mse"]) == pytest.approx((theirs.rsquared, theirs.ssr / len(index)))
    assert list(model["vif"].values()) == pytest.approx(
        [variance_inflation_factor(design, term) for term in (1, 2, 3)]
    )
    unscaled = sm.OLS(index, sm.add_constant(raw)).fit()
    assert model["access_effect"] == pytest.approx(unscaled.params[1])
    held, taught = np.split(np.random.default_rng(4).permutation(len(index)), [12])
    errors = sm.OLS(index[taught], design[taught]).fit().predict(design[held]) - index[held]
    assert model["holdout_mse"] == pytest.approx(np.mean(errors**2))


def test_zones_with_no_outage_enter_the_fit_only_on_request():
    inputs = fitted_city() | {"drop_outliers": False}
    del inputs["outages"][-3:]
    inputs["zones"][1]["median_income"] = None
    assert answer(PROCESS, inputs)["model"]["n"] == 36
    assert answer(PROCESS, inputs | {"fit_outage_free_zones": True})["model"]["n"] == 39


@pytest.mark.parametrize(
    ("columns", "term", "code"),
    [
        ({"stations": [0] * 40}, "access", "constant_feature"),
        ({"stations": [None] * 40}, "access", "missing_feature"),
        ({"white_share": [0.1] * 40}, "minority_share", "constant_feature"),
        (
            {"white_share": [n / 50 for n in range(40)], "median_income": range(100, 140)},
            "median_income",
            "collinear_feature",
        ),
        (
            {"population": [1000] * 40, "stations": range(40), "median_income": range(100, 140)},
            "access",
            "collinear_feature",
        ),
    ],
)
def test_a_feature_that_says_nothing_new_is_left_out(columns, term, code):
    result = answer(PROCESS, fitted_city(**columns))
    assert [name for name, beta in result["model"]["coefficients"].items() if beta is None] == [
        term
    ]
    assert (result["model"]["access_effect"] is None) == (term == "access")
    assert code in codes(result)


@pytest.mark.parametrize(
    ("inputs", "why"),
    [
        (fitted_city(3), "needs 5 zones"),
        (fitted_city() | {"outages": []}, "and has 0"),
        (fitted_city(population=[50] * 40) | {"duration_weight": 0}, "the same index"),
    ],
)
def test_data_that_cannot_carry_a_fit_says_why(inputs, why):
    result = answer(PROCESS, inputs)
    assert result["model"] is None
    assert any(why in notice["message"] for notice in result["warnings"])


def test_named_and_derived_features_join_the_fit():
    inputs = fitted_city(age=[n % 7 for n in range(40)], highway_count=[n % 3 for n in range(40)])
    features = ["age", "highway_present", "population_density"]
    inputs |= {"features": features, "boundaries": squares(f"z{n}" for n in range(40))}
    coefficients = answer(PROCESS, inputs)["model"]["coefficients"]
    assert list(coefficients) == TERMS + features
    assert None not in coefficients.values()


def test_windows_show_whether_the_same_zones_stay_worst():
    first, second = [9, 1, 2, 3, 4], [8, 7, 1, 2, 3]
    outages = [outage(f"z{n}", h, "2023-12-31T23:30") for n, h in enumerate(first)]
    outages += [outage(f"z{n}", h, "2024-01-01T00:00") for n, h in enumerate(second)]
    inputs = {
        "zones": zones_of(population=[1000] * 5),
        "outages": outages,
        "timezone": "America/Chicago",
        "by_year": True,
        "windows": [{"id": "eve", "start": "2023-12-31", "end": "2024-01-01T06:00:00Z"}],
    }
    result = answer(PROCESS, inputs)
    eve, old, new = result["windows"]
    assert (old["id"], new["id"], result["always_worst"]) == ("2023", "2024", ["z0"])
    assert eve["inequity"] == old["inequity"] == [(hours + 1) / 2 for hours in first]
    expected = stats.spearmanr(second, np.add(first, second))[0]
    assert new["rank_correlation"] == pytest.approx(expected)


def test_outages_with_coordinates_need_boundaries():
    rows = [outage(None, 2) | {"lon": 10.015, "lat": 50.005}]
    assert "Give `boundaries`" in refusal(PROCESS, by_hand(outages=rows))
    result = answer(PROCESS, by_hand(outages=rows, boundaries=squares(["z0", "z1"])))
    assert column(result, "outages") == [0, 1, 0, 0]


@pytest.mark.parametrize(
    ("changes", "message"),
    [
        ({"outages": [{"zone": "z0", "start": "soon"}]}, "row 1, column 'start': 'soon'"),
        ({"outages": [{"zone": "z0", "strat": "2024-01-01"}]}, "/outages/0/strat"),
        ({"outages": [outage("z0", 1) | {"start": "2024-05-01T00:00:00Z"}]}, "Give `timezone`"),
        ({"windows": [{"id": "w", "start": "2024-02-01", "end": "2024-01-01"}]}, "/windows/0/end"),
        ({"windows": [{"id": "w", "start": "May", "end": "2024-01-01"}]}, "/windows/0/start"),
    ],
)
def test_refusal(changes, message):
    assert message in refusal(PROCESS, by_hand(**changes))


def test_a_log_with_no_end_column_serves_for_frequency_alone(tmp_path):
    log = write_csv(
        tmp_path / "log.csv", [{"zone": "z1", "start": "2024-01-20", "gone": "2024-01-21"}]
    )
    assert "no column for 'end'" in refusal(PROCESS, by_hand(outages=log), tmp_path)
    result = answer(PROCESS, by_hand(outages=log, duration_weight=0), tmp_path)
    assert column(result, "inequity") == [0, 1, 0, 0]


def test_the_synthetic_city_has_its_pattern():
    model = answer(PROCESS, get_process(PROCESS).examples["city"].inputs())["model"]
    assert model["access_effect"] < 0 < model["coefficients"]["minority_share"]
    assert model["access_effect_p"] < 0.001
