"""Synthetic tables in the layouts of the Census Bureau, NHGIS and the published indices."""

import io
import json
import zipfile

import polars as pl
import pytest

from services.core.sources import ReadOptions
from services.formats.city import zones as reader
from services.formats.city.geography import Geography, geography_of
from services.formats.city.zone_ids import keys, tidy
from tests.support.zones import imported

TRACT = "53033000100"


def export(*columns):
    """One tract as data.census.gov writes it, from each column's code, label and value."""
    rows = zip(("GEO_ID", "Geography", f"1400000US{TRACT}"), *columns, strict=True)
    return "".join(",".join(f'"{cell}"' for cell in row) + ",\n" for row in rows)


def api(**values):
    parts = {"state": "53", "county": "033", "tract": "000100"}
    return json.dumps([[*values, *parts], [*map(str, values.values()), *parts.values()]])


def lines(table, **values):
    return {f"{table}_{int(line[1:]):03}E": value for line, value in values.items()}


def figures(text):
    _, (zone,) = imported("zones", text)
    assert zone.pop("id") == TRACT
    return zone


def warned(text):
    return {notice.code for notice in imported("zones", text)[0].warnings}


BY_ORIGIN = {"population": 1000, "white_share": 0.5, "black_share": 0.4, "hispanic_share": 0.1}
BY_ORIGIN |= {"minority_share": 0.5}
HOMES = {"renter_share": 0.75, "multifamily_share": 0.3, "no_vehicle_share": 0.1, "households": 400}


@pytest.mark.parametrize(
    ("values", "wanted"),
    [
        (lines("B03002", n1=1000, n2=900, n3=500, n4=400, n12=100), BY_ORIGIN),
        ({"P2_001N": 1000, "P2_002N": 100, "P2_005N": 500, "P2_006N": 400}, BY_ORIGIN),
        ({"P009001": 1000, "P009002": 100, "P009005": 500, "P009006": 400}, BY_ORIGIN),
        # Urban and rural, under the same number.
        ({"P2_001N": 1000, "P2_002N": 900, "P2_003N": 100}, {}),
        (lines("B17001", n1=800, n2=200), {"poverty_rate": 0.25}),
        (lines("C17002", n1=800, n2=50, n3=150, n4=99), {"poverty_rate": 0.25}),
        (lines("B25003", n1=400, n3=300), {"renter_share": 0.75, "households": 400}),
        (lines("B25003", n2=100, n3=300), {"renter_share": 0.75}),
        # White householders alone.
        (lines("B25003A", n1=400, n3=300), {}),
        (
            lines("B25024", n1=500, n3=99, n4=10, n5=20, n6=30, n7=40, n8=20, n9=30, n10=99),
            {"multifamily_share": 0.3},
        ),
        (lines("B25024", n1=500, n9=30), {}),
        (
            lines("B25044", n1=400, n3=10, n9=300, n10=30),
            {"renter_share": 0.75, "no_vehicle_share": 0.1, "households": 400},
        ),
        (lines("B08201", n1=400, n2=40), {"no_vehicle_share": 0.1, "households": 400}),
        (lines("B25046", n1=650), {"vehicles": 650}),
        ({"B25003e1": 0, "B25003e3": 0}, {"renter_share": None, "households": 0}),
        ({"S1701_C03_001E": 0.8, "DP05_0001E": 90}, {"population": 90, "poverty_rate": 0.008}),
        ({"DP04_0047PE": 75, "DP04_0058PE": 10}, {"renter_share": 0.75, "no_vehicle_share": 0.1}),
    ],
)
def test_a_table_is_read_by_its_codes_and_over_its_own_universe(values, wanted):
    assert figures(api(**values)) == pytest.approx(wanted)


def test_the_api_s_ids_are_built_from_their_parts():
    text = """[["NAME","B01003_001E","B19013_001E","state","county","tract","block group"],
    ["Group 1; A","40","80000","06","033","000100","1"],
    ["Group 2; A","30","-666666666","06","033","000100","2"],
    ["Group 1; B","20","50000","6","61","100","1"]]"""
    _, zones = imported("zones", text)
    assert [zone["id"] for zone in zones] == ["060330001001", "060330001002", "060610001001"]
    assert [zone["median_income"] for zone in zones] == [80_000, None, 50_000]
    assert zones[2]["name"] == "Group 1; B"


def test_tract_numbers_of_the_user_s_own_are_not_rebuilt():
    _, zones = imported("zones", "state,county,tract,population\n53,33,1,5\n53,33,2.01,5\n")
    assert [zone["id"] for zone in zones] == ["1", "2.01"]


@pytest.mark.parametrize("kind", ["Estimate", "Percent"])
def test_the_housing_profile_is_read_by_its_labels(kind):
    homes, units = "Occupied housing units", "UNITS IN STRUCTURE!!Total housing units"
    sizes = {"2": 10, "3 or 4": 20, "5 to 9": 30, "10 to 19": 40, "20 or more": 50}
    parts = [
        (f"HOUSING TENURE!!{homes}!!Renter-occupied", 300, 400),
        (f"VEHICLES AVAILABLE!!{homes}!!No vehicles available", 40, 400),
        (f"{units}!!1-unit, attached", 99, 500),
        *((f"{units}!!{size} units", count, 500) for size, count in sizes.items()),
    ]
    columns = [
        (f"X{n}", f"{kind}!!{label}", part if kind == "Estimate" else 100 * part / whole)
        for n, (label, part, whole) in enumerate(parts)
    ]
    columns += [
        ("T1", f"Estimate!!HOUSING TENURE!!{homes}", 400),
        ("T2", f"Estimate!!{units}", 500),
    ]
    columns += [("T3", f"Estimate!!VEHICLES AVAILABLE!!{homes}", 400)]
    assert figures(export(*columns)) == pytest.approx(HOMES)


def test_decennial_labels_tell_origin_from_urban_and_rural():
    race = " !!Total:!!Not Hispanic or Latino:!!Population of one race:!!"
    total = ("P2_001N", " !!Total:", 1000)
    columns = [("P2_002N", " !!Total:!!Hispanic or Latino", 100)]
    columns += [("P2_005N", f"{race}White alone", 500)]
    columns += [("P2_006N", f"{race}Black or African American alone", 400)]
    assert figures(export(total, *columns)) == BY_ORIGIN
    assert figures(export(total, ("P2_002N", " !!Total:!!Urban", 900))) == {}


def test_a_detailed_table_without_its_codes_is_read_by_its_labels():
    text = f"Geography,Estimate!!Total:,Estimate!!Total:!!Renter occupied\n{TRACT},400,300\n"
    assert figures(text) == {"renter_share": 0.75, "households": 400}
    assert "census_tables_by_label" in warned(text)


def test_the_income_of_one_race_does_not_stand_for_everyone_s():
    label = "Estimate!!Median household income in the past 12 months (in 2020 dollars)"
    text = export(("B19013A_001E", label, 9), ("B19013_001E", label, 7))
    assert figures(text) == {"median_income": 7}


def test_a_table_with_a_column_for_each_place_says_what_to_download():
    report, _ = imported("zones", "Label (Grouping),Tract 1!!Estimate\nTotal:,400\n")
    assert "Download it as ZIP" in report.warnings[0].message


@pytest.mark.parametrize(("hispanic", "white"), [(66, 72), (71, 77), (73, 79), (76, 82), (90, 96)])
def test_the_year_of_a_whole_dp05_from_the_api_shows_in_its_figures(hispanic, white):
    values = {f"DP05_{line:04}E": line for line in range(2, 100)}
    values |= {"DP05_0001E": 1000, f"DP05_{hispanic - 1:04}E": 1000}
    zone = figures(api(**values))
    assert (zone["hispanic_share"], zone["minority_share"]) == pytest.approx(
        (hispanic / 1000, 1 - white / 1000)
    )


def test_a_code_that_moves_between_years_is_not_guessed_at():
    text = api(DP05_0001E=1000, DP05_0077E=300)
    assert figures(text) == {"population": 1000}
    assert warned(text) == {"census_codes_not_read"}


NHGIS = 'GISJOIN,TRACTA,NAME_E,QQ3E001,QQ3E003,QQ3E004,QQ3E012,QQ3M001,QQ8E001\n{}\
"G5300330000100","000100","Tract 1",1000,500,400,100,7,\n'
NHGIS_LABELS = (
    "GIS Join Match Code,Census Tract Code,Area Name,Estimates: Total,"
    "Estimates: Not Hispanic or Latino: White alone,"
    "Estimates: Not Hispanic or Latino: Black or African American alone,"
    "Estimates: Hispanic or Latino,Margins of error: Total,2\n"
)


@pytest.mark.parametrize("labels", ["", NHGIS_LABELS])
def test_an_nhgis_zip_is_read_by_its_codebook(labels):
    data = io.BytesIO()
    with zipfile.ZipFile(data, "w") as archive:
        archive.writestr("x_csv/x_tract.csv", NHGIS.format(labels))
        archive.writestr(
            "x_csv/x_tract_codebook.txt",
            "Source code: B03002\r\n NHGIS code:  QQ3\r\nSource code: B19013\r\n NHGIS code:  QQ8"
            "\r\n   QQ3E001:  Total population\r\n   QQ3M001:  Total population\r\n",
        )
    dataset = reader.import_file(data.getvalue(), "x.zip", ReadOptions())
    wanted = {"id": TRACT, "name": "Tract 1", "median_income": None, **BY_ORIGIN}
    assert (reader.describe(dataset), dataset.report.warnings) == ([wanted], [])


def test_an_nhgis_table_without_its_codebook_needs_its_labels():
    assert figures(NHGIS.format(NHGIS_LABELS)) == {"name": "Tract 1", **BY_ORIGIN}
    assert "census_codes_not_read" in warned(NHGIS.format(""))
    rows = NHGIS.format(NHGIS_LABELS).splitlines()
    reordered = "".join(",".join(reversed(row.split(","))) + "\n" for row in rows)
    assert figures(reordered) == {"name": "Tract 1", **BY_ORIGIN}


def test_a_sum_with_a_line_missing_is_not_read_and_says_so():
    text = api(**lines("C17002", n1=800, n2=50), B01003_001E=900)
    assert (figures(text), warned(text)) == ({"population": 900}, {"census_codes_not_read"})


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        (
            "Census tract 2010 ID,Percent White,Identified as disadvantaged without considering "
            "neighbors,Identified as disadvantaged,Total population,Percent of area,PM2.5 in the "
            "air (percentile),PM2.5 in the air\n{},0.8,False,True,90,55,70,8.5\n",
            {"white_share": 0.8, "minority_share": 0.2, "disadvantaged": 1, "pollution": 8.5},
        ),
        (
            "STCNTY,FIPS,LOCATION,E_TOTPOP,EP_POV150,EP_MINRTY,EP_MUNIT,EP_NOVEH\n"
            "53033,{},Tract 1,90,20,0.9,30,-999.0\n",
            {"name": "Tract 1", "minority_share": 0.009, "no_vehicle_share": None},
        ),
        (
            "OID_,ID,REGION,ACSTOTPOP,PEOPCOLORPCT,PM25\n1,{},10,90,0.2,8.5\n",
            {"minority_share": 0.2, "pollution": 8.5},
        ),
        (
            "Census Tract,Total Population,ZIP,CES 4.0 Score,Pollution Burden Score,Poverty\n"
            "{},90,98101,40,8.5,60\n",
            {"pollution": 8.5},
        ),
    ],
    ids=["CEJST", "SVI", "EJScreen", "CalEnviroScreen"],
)
def test_an_index_gives_only_the_figures_that_mean_the_same(text, wanted):
    assert figures(text.format(TRACT)) == {"population": 90, **wanted}


def test_the_spellings_of_a_census_id_are_one_id():
    tracts = pl.Series(["14000US06037101110", "1400000US06037101110", "G0600370101110"])
    assert set(tidy(tracts)) == {"06037101110"}
    assert tidy(pl.Series(["G0600370", "G06003701011101", "G10001"])).to_list() == [
        *("06037", "060371011101", "G10001")
    ]
    assert keys(pl.Series(["G02134", "86000US02134", "2134"])).n_unique() == 1


@pytest.mark.parametrize(
    ("column", "ids", "names", "kind"),
    [
        ("id", ["53033", "53005"], ["King County, WA", "Benton County, WA"], Geography.COUNTY),
        ("id", ["98101", "98103"], ["King County", "King County"], Geography.FIVE_DIGITS),
        ("FIPS", ["00601"], ["ZCTA5 00601"], Geography.POSTCODE),
        ("GISJOIN", ["G0600370"], None, Geography.COUNTY),
        ("GISJOIN", ["G98101"], None, Geography.POSTCODE),
        ("GEOID", ["60371011101"], None, Geography.BLOCK_GROUP),
        ("GEOID", ["10001040100"], None, Geography.TRACT),
    ],
)
def test_the_kind_of_an_id_shows_in_its_spelling_or_its_name(column, ids, names, kind):
    assert geography_of(column, pl.Series(ids), names and pl.Series(names)) == kind
