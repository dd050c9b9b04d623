"""The search, on a real index, against every distance worked out by PROJ."""

import numpy as np
import pytest
from sqlalchemy import event

from services.live.stations.state import entry_of
from store import keys, schema
from store.database import Database
from store.live import stations
from tests.support.live import distances_km


@pytest.fixture(scope="module")
def connection(tmp_path_factory):
    database = Database.in_file(tmp_path_factory.mktemp("nearest") / "stations.db")
    schema.migrate(database)
    with database.writing() as connection:
        yield connection
    database.close()


def register(connection, tenant, places, status="working"):
    keys.ensure_tenant(connection, tenant)
    entries = [entry_of(f"{status}-{n}", None, *place, None) for n, place in enumerate(places)]
    stations.save(connection, tenant, entries, status)


def globe(random, count):
    lats = np.degrees(np.arcsin(random.uniform(-1, 1, count)))
    return np.column_stack([random.uniform(-180, 180, count), lats])


def cities(random, count):
    centres = np.random.default_rng(0).uniform((-120, 30), (-72, 48), (20, 2))
    return centres[random.integers(20, size=count)] + random.normal(0, 0.1, (count, 2))


def edges(random, count):
    """Around the antimeridian and the poles, with some on them."""
    lons = (random.normal(180, 3, count).round(1) + 180) % 360 - 180
    return np.column_stack([lons, random.choice([-90, -89.9, 0, 0.01, 89.5, 90], count)])


def heaps(random, count):
    """Hundreds at each of a few spots."""
    return globe(random, 4)[random.integers(4, size=count)]


@pytest.mark.parametrize("layout", [globe, cities, edges, heaps])
def test_the_nearest_are_those_of_brute_force(connection, layout):
    random, tenant = np.random.default_rng(1), layout.__name__
    places = layout(random, 1200).tolist()
    register(connection, tenant, places[:1150])
    register(connection, tenant, places[1150:], "down")
    corners = [(180, 90), (-180, -90), (180, 0), (0, 0)]
    origins = [*globe(random, 12).tolist(), *layout(random, 8).tolist(), *places[:4], *corners]
    for origin in origins:
        for statuses, among in (([], places), (["down"], places[1150:]), (["islanded"], [])):
            count = int(random.choice([1, 3, 70]))
            found = stations.nearest_stations(connection, tenant, statuses, origin, count)
            best = sorted(distances_km(*origin, among))[:count] if among else []
            assert [km for _, km in found] == pytest.approx(best, abs=1e-3)
            if found:
                own = distances_km(*origin, [(row.lon, row.lat) for row, _ in found])
                assert own == pytest.approx(best, abs=1e-3)


def test_a_search_reads_a_few_points_of_many_and_by_the_index(connection, monkeypatch):
    random, read, statements = np.random.default_rng(2), [], []
    register(connection, "many", cities(random, 12_000).tolist())
    within = stations._CellIndex.within

    def counting(*arguments):
        found = within(*arguments)
        read[-1] += sum(map(len, found))
        return found

    monkeypatch.setattr(stations._CellIndex, "within", counting)
    event.listen(connection, "after_cursor_execute", lambda *args: statements.append(args[2:4]))
    for origin in [*cities(random, 20).tolist(), *globe(random, 20).tolist()]:
        read.append(0)
        assert len(stations.nearest_stations(connection, "many", ["working"], origin, 5)) == 5
    assert max(read) < 1000 and np.median(read[:20]) < 60
    for statement, values in statements[:3]:
        plan = connection.exec_driver_sql(f"EXPLAIN QUERY PLAN {statement}", values).all()
        steps = [step.detail for step in plan if " stations " in f"{step.detail} "]
        assert steps and all("cell>?" in step or "number=?" in step for step in steps)
