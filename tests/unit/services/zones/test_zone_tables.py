"""The `zones` input: names, minorities, missing values, joins and earlier results. Synthetic."""

import json

import numpy as np
import pytest

from services.formats.city.geography import Geography
from tests.support.engines import validated
from tests.support.zones import answer, codes, column, refusal, squares, write_csv, zones_of

AUDIT, ALLOCATION = "access-audit", "charger-allocation"
ORIGIN = "Estimate!!HISPANIC OR LATINO AND RACE!!Total population!!"
DP05 = f"""GEO_ID,NAME,A,B,C
Geography,Geographic Area Name,Estimate!!SEX AND AGE!!Total population,\
Estimate!!RACE!!Total population!!One race!!White,{ORIGIN}Not Hispanic or Latino!!White alone
1400000US48141000100,Tract 1,1000,800,50
1400000US48141000200,Tract 2,1000,700,650
"""


@pytest.fixture
def save(tmp_path):
    def saved(text):
        name = f"table{len(list(tmp_path.iterdir()))}.csv"
        (tmp_path / name).write_text(text)
        return {"href": name}

    return saved


@pytest.fixture
def read(tmp_path):
    return lambda zones, **more: (
        validated(AUDIT, {"zones": zones, "stations": [], **more}, tmp_path).zones
    )


def said(zones):
    return {notice.code: notice for notice in zones.notices}


def table(heading, ids, cells):
    return "\n".join([heading, *(f"{name},{cells}" for name in ids)]) + "\n"


def tracts(first, last):
    return [f"53033{number:04}00" for number in range(first, last)]


def test_a_name_that_only_repeats_the_id_is_none(read, save):
    people = save("GEO_ID,NAME,pop\n860Z200US10001,ZCTA5 10001,5\n860Z200US10002,ZCTA5 10002,5\n")
    assert read(people).names == [None, None]
    places = save("zip,Neighborhood,dac\n10002,Lower East Side,yes\n")
    assert read([people, places]).names == [None, "Lower East Side"]
    assert read([{"id": "a", "name": "=Docks", "population": 1}]).names == ["=Docks"]


def test_white_hispanic_residents_count_as_minority(tmp_path, save):
    inputs = {"zones": save(DP05), "stations": [{"zone": "14000US48141000200"}]}
    result = answer(AUDIT, inputs, tmp_path)
    assert column(result, "minority_share") == [0.95, 0.35]
    assert column(result, "white_share") == [0.8, 0.7]
    assert result["groups"]["minority"]["relative_access"] == pytest.approx(350 / 1300 * 2)
    assert "minority_from_white" not in codes(result)


def test_any_joined_table_may_give_the_non_hispanic_white_residents(read, save):
    origin = save("id,B03002_001E,B03002_003E\na,200,50\n")
    race = save("id,population,white\na,100,0.8\nb,100,0.7\n")
    for zones in (read([origin, race]), read([race, origin])):
        assert zones.frame.select("population", "white_share", "minority_share").rows() == [
            *((100, 0.8, 0.75), (100, 0.7, 0.3))
        ]
        assert "in 1 of 2 zones" in said(zones)["minority_from_white"].message
    counted = read([save("id,total_nh_white\na,10\nb,20\n"), race])
    assert counted.values("minority_share").tolist() == [0.9, 0.8]


def test_a_count_is_over_the_residents_of_its_own_table(read, save):
    later = save("GEOID,population\n48141000100,500\n48141000200,2000\n")
    zones = read([later, save(DP05)])
    assert (zones.population[0], zones.values("white_share").tolist()) == (500, [0.8, 0.7])


def test_minus_999_is_missing(tmp_path, save):
    text = "id,pop,stations,dac,RPL\na,9,1,-999,-999.0\nb,9,1,1,0.8\nc,9,1,0,0.9\nd,9,0,0,0.1\n"
    result = answer(AUDIT, {"zones": save(text + "e,-999,0,0,1\n"), "features": ["RPL"]}, tmp_path)
    assert result["features"]["RPL"]["mean_with"] == pytest.approx(0.85)
    assert column(result, "disadvantaged") == [None, 1, 0, 0]
    assert result["set_aside"] == [{"id": "e", "reason": "no population figure"}]


@pytest.mark.parametrize(
    ("name", "mark", "used"),
    [
        ("poverty_rate", -1, False),
        ("poverty_rate", 99999, False),
        ("median_income", -9999, False),
        ("score", -9999, True),
        ("score", 99999, True),
    ],
)
def test_an_unknown_sentinel_is_named_until_the_reference_names_it(read, save, name, mark, used):
    file = save(f"id,population,{name}\n{mark},5,{mark}.0\nb,5,0.25\nc,5,0.5\n")
    zones = read(file, features=[name])
    assert f"{name!r} holds {mark}" in said(zones)["possible_sentinel"].message
    np.testing.assert_array_equal(zones.values(name), [mark if used else np.nan, 0.25, 0.5])
    zones = read(file | {"missing_values": [mark]}, features=[name])
    np.testing.assert_array_equal(zones.values(name), [np.nan, 0.25, 0.5])
    assert (zones.ids[0], zones.notices) == (str(mark), [])


def test_ordinary_values_are_not_taken_for_sentinels(read, save):
    file = save("id,population,median_income,change\na,999,99999,-1\nb,800,60000,-3\n")
    assert read(file, features=["change"]).notices == []


def test_a_row_is_judged_only_if_the_reference_keeps_it(tmp_path, read, save):
    file = save("id,population\na,5\nb,suppressed\n")
    assert "row 3" in refusal(AUDIT, {"zones": file, "stations": []}, tmp_path)
    assert read(file | {"where_not": {"id": ["b"]}}).ids == ["a"]
    assert read(file | {"missing_values": ["Suppressed"]}).ids == ["a"]


@pytest.mark.parametrize(
    ("other", "message"),
    [
        ("FIPS,median_income\n53005,9\n", "different kinds"),
        ("FIPS,E_TOTPOP\n53005,9\n", "different kinds"),
        ("FIPS,population\n53005,9\n", "different kinds"),
        (table("tract,median_income", tracts(1, 4), 9), "different kinds"),
        (table("zip,median_income", range(53_039, 53_100), 9), "Only 1 of the 61 postcodes"),
        (table("id,median_income", "abc", 9), "Only 0 of the 3 ids"),
    ],
)
def test_a_wrong_join_is_refused_with_what_was_tried(tmp_path, save, other, message):
    zones = save(table("zip,population", range(53_000, 53_040), 5))
    text = refusal(AUDIT, {"zones": [zones, save(other)], "stations": []}, tmp_path)
    assert message in text
    assert "(column 'zip'), such as 53000" in text


def test_demand_of_another_geography_or_place_is_refused(tmp_path, save):
    zones = save("zip,population,stations,inequity\n53005,5,0,1\n")
    inputs = {"zones": zones, "budget": 1, "access_effect": -1}
    for text, message in (("fips,demand\n53005,4\n", "kinds"), ("zip,demand\n98101,4\n", "Only 0")):
        found = refusal(ALLOCATION, inputs | {"demand": save(text)}, tmp_path)
        assert message in found
        assert "/demand" in found


def test_tracts_of_two_decades_get_a_warning_with_the_counts(read, save):
    people = save(table("GEOID,population", tracts(1, 11), 5))
    zones = read([people, save(table("GEOID,median_income", tracts(4, 13), 9))])
    notice = said(zones)["partial_join"]
    assert notice.message.startswith("7 of 10 zones are among the 9 ids")
    assert "2020" in notice.message
    assert (notice.routine, len(zones), len(zones.set_aside)) == (False, 10, 2)


@pytest.mark.parametrize("heading", ["FIPS,median_income", "FIPS,E_TOTPOP", "FIPS,B03002_001E"])
def test_a_national_table_adds_figures_and_no_zones(read, save, heading):
    city, nation = save(table("id,population", tracts(1, 4), 5)), table(heading, tracts(1, 900), 9)
    for zones in (read([city, save(nation)]), read([save(nation), city])):
        assert (zones.ids, zones.set_aside) == (tracts(1, 4), [])
        assert zones.population.tolist() == [5, 5, 5]
        assert [(notice.code, notice.routine) for notice in zones.notices] == [
            ("wider_table", True)
        ]


def test_a_file_for_each_county_is_one_table(read, save):
    headings, areas = ("id,population", "id,median_income"), (tracts(1, 3), tracts(5, 8))
    zones = read([save(table(heading, ids, 5)) for heading in headings for ids in areas])
    assert (len(zones), zones.has("median_income"), zones.notices) == (5, True, [])


def test_every_table_is_evidence_of_the_geography(read, save):
    people = save("id,population\n53005,5\n")
    assert read(people).geography == Geography.FIVE_DIGITS
    assert read([people, save("county_fips,dac\n53005,1\n")]).geography == Geography.COUNTY
    # A block group of Alabama without its zero has the length of a tract.
    tables = [save("id,pop\n10010201001,5\n"), save("id,dac\n1500000US010010201001,1\n")]
    assert (read(tables).geography, read(tables).ids) == (Geography.BLOCK_GROUP, ["010010201001"])


def test_only_some_zones_stay_through_later_steps(read):
    zones = read(zones_of(population=[5, 6, 0, 7], name=list("abcd"), score=[1, 2, 3, 4]))
    kept = zones.only(np.array([False, True, True]), "they have no shape")
    kept = kept.with_features(["score"], (), ())
    assert (kept.ids, kept.names) == (["z1", "z3"], ["b", "d"])
    assert kept.values("score").tolist() == [2, 4]
    assert kept.positions(["z3", "z0"]).tolist() == [1, -1]
    assert kept.unknown(["z0", "z2", "z9"]) == ["z9"]
    assert said(kept)["zones_left_out"].message == "1 of 3 zones are left out: they have no shape."
    assert zones.only(np.array([False, True, True]), "no").digest() != zones.digest()


@pytest.mark.parametrize(
    ("name", "values"),
    [
        ("need", [10, 50, 90]),
        ("evs", [-5, 2, 3]),
        ("renter_share", [1200, 300, 5000]),
        ("polution", [1, 2, 3]),
        ("households", [1, 2, 3]),
    ],
)
def test_a_feature_that_release_0_1_0_took_keeps_its_values(tmp_path, name, values):
    rows = zones_of(population=[9000] * 3, stations=[0, 1, 1], x=values)
    mapped = {"zones": write_csv(tmp_path / "a.csv", rows) | {"columns": {name: "x"}}}
    named = {"zones": [row | {name: row["x"]} for row in rows], "features": [name]}
    for inputs in (mapped, named):
        result = answer(AUDIT, inputs, tmp_path)
        assert result["features"][name]["mean_with"] == sum(values[1:]) / 2
        assert "service" not in result["dimensions"]


def test_a_column_with_other_content_is_not_read_as_the_field(read):
    zones = read(zones_of(population=[5, 5], need=[20, 0.5], pollution=["high", "low"]))
    assert not zones.has("need")
    assert not zones.has("pollution")
    assert [notice.code for notice in zones.notices] == ["column_not_read"] * 2


def test_a_list_of_vehicles_is_summed_whatever_else_it_holds(read, save):
    cars = save("zip,Vehicle Count,name,need\n10001,2,Leaf,0.1\n10001,3,Bolt,0.2\n")
    zones = read([save("zip,pop\n10001,5\n"), cars | {"columns": {"evs": "Vehicle Count"}}])
    assert (zones.values("evs")[0], zones.names) == (5, [None])


@pytest.mark.parametrize(
    ("listing", "columns", "evs", "demand"),
    [
        ("zip,Vehicle Count,Drivetrain Type\n1,2,BEV\n1,3,PHEV\n", {}, 5, None),
        ("zip,EV Registrations\n1,5\n", {}, 5, None),
        ("zip,EV Registrations\n1,5\n", {"demand": "EV Registrations"}, 5, 5),
        ("zip,Vehicle Count,Drivetrain Type\n1,2,BEV\n1,3,HEV\n", {}, None, 5),
        ("zip,Vehicle Count\n1,5\n", {}, None, 5),
        ("zip,Make,Electric Vehicle Type\n1,A,Battery (BEV)\n1,B,Plug-in Hybrid\n", {}, 2, None),
        ("zip,Make,Fuel Type\n1,A,Electric\n1,B,Diesel\n1,B,Diesel\n", {}, None, 3),
    ],
)
def test_an_audit_takes_ev_registrations_as_evs_and_hands_on_no_demand_unasked(
    tmp_path, save, listing, columns, evs, demand
):
    tables = [save("zip,pop,stations\n1,50,1\n"), save(listing) | {"columns": columns}]
    audit = answer(AUDIT, {"zones": tables}, tmp_path)
    assert (audit["zones"][0].get("evs"), audit["zones"][0].get("demand")) == (evs, demand)
    assert ("service" in audit["dimensions"]) == (evs is not None)
    assert ("evs_not_demand" in codes(audit)) == (demand is None)


def test_a_sum_over_years_or_fuels_is_doubted_until_they_are_chosen(read, save):
    rows = "2022,BEV,1,10\n2023,BEV,1,14\n2023,PHEV,1,2\n2023,Gasoline,1,9000\n"
    cars = save(f"Data Year,Fuel Type,ZIP,Cars\n{rows}") | {"columns": {"evs": "Cars"}}
    chosen = {"where": {"Data Year": ["2023"]}, "where_not": {"Fuel Type": ["Gasoline"]}}
    for table, evs, doubts in (
        (cars, 9026, ["stacked_snapshots", "other_vehicles_as_evs"]),
        (cars | chosen, 16, []),
    ):
        zones = read([save("zip,pop\n1,5\n"), table])
        assert zones.values("evs").tolist() == [evs]
        assert [notice.code for notice in zones.notices if not notice.routine] == doubts


def test_a_warning_that_was_handed_on_is_not_said_twice(tmp_path):
    shapes, rows = squares(["z0", "z1"]), zones_of(population=[5] * 3, stations=[1] * 3)
    audit = answer(AUDIT, {"zones": rows, "boundaries": shapes})
    (tmp_path / "audit.json").write_text(json.dumps(audit))
    inputs = {"zones": {"href": "audit.json"}, "boundaries": shapes, "budget": 1}
    warnings = answer("charger-allocation", inputs, tmp_path)["warnings"]
    assert [notice["code"] for notice in warnings].count("zones_without_shape") == 1


def test_an_audit_hands_on_its_fields_and_its_warnings(tmp_path, read):
    given = {"renter_share": [0.5, 1], "evs": [3, 4], "pollution": [8, 9], "cost": [1, 2]}
    rows = zones_of(population=[5, 6], stations=[0, 1], white_share=[1, 0], name="ab", **given)
    audit = answer(AUDIT, {"zones": rows})
    (tmp_path / "audit.json").write_text(json.dumps(audit))
    zones = read([{"href": "audit.json"}] * 2)
    assert {field: zones.values(field).tolist() for field in given} == given
    assert (zones.names, zones.values("need").tolist()) == (["a", "b"], column(audit, "need"))
    assert "minority_from_white" in codes(audit)
    assert [notice.model_dump() for notice in zones.notices] == [
        notice | {"message": f"From the access-audit result: {notice['message']}"}
        for notice in audit["warnings"]
    ]


def test_a_result_keeps_the_geography_that_its_bare_ids_do_not_show(tmp_path, read, save):
    audit = answer(AUDIT, {"zones": save("FIPS,pop,stations\n53005,5,1\n")}, tmp_path)
    (tmp_path / "audit.json").write_text(json.dumps(audit))
    assert read({"href": "audit.json"}).geography == Geography.COUNTY
