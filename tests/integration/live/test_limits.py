"""The limits on what drivers and imports can pile up, on the store of a running server."""

from types import SimpleNamespace

import pytest

from application.live import claims, outages, reports, storms
from application.stored_sources import StoredOpener
from services.core.errors import LimitExceeded
from services.core.references import Reference
from services.live.outages.schema import ClaimTerms, UrgencyTerms
from services.live.stations.importing import read_entries
from services.live.storms.schema import DeviationTerms, OptInTerms
from store.live.common import Ref
from tests.support.live import CAR, OFFER, forecast, into, open_outage, published, put


def assert_one_fits(setting, write):
    """`write(n)` may be repeated for the first, and is refused for the second."""
    write(1)
    write(1)
    with pytest.raises(LimitExceeded, match=f"EQUICHARGE_{setting}"):
        write(2)


def test_each_limit_refuses_one_more_and_names_its_setting(embedded, set_limit):
    api, database = embedded.signed_in(), embedded.database
    outage, storm = Ref(api.tenant, "o"), Ref(api.tenant, "s")
    open_outage(api, 1)
    announced = put(api, "/v1/storms/s", name="Gale", forecast=forecast())
    for name in ("outage_vehicles", "storm_opt_ins", "storm_reports", "imported_stations"):
        set_limit(f"max_{name}", 1)

    def claim(n):
        claims.put_claim(database, outage, f"v{n}", ClaimTerms(**CAR))

    def register(n):
        outages.put_urgent(database, outage, "tests", f"v{n}", UrgencyTerms())

    def opt_in(n):
        storms.opt_in(database, storm, f"v{n}", OptInTerms(**OFFER))

    def report(n):
        late = DeviationTerms(kind="late", arrival=into(announced, n))
        reports.add_report(database, storm, "v1", late)

    assert_one_fits("MAX_OUTAGE_VEHICLES", claim)
    assert_one_fits("MAX_OUTAGE_VEHICLES", register)
    assert_one_fits("MAX_STORM_OPT_INS", opt_in)
    published(api, "/v1/storms/s")
    assert_one_fits("MAX_STORM_REPORTS", report)
    href = api.upload("stations", b"id,lon,lat\n1,-74,40\n2,-73,41\n", "two.csv")["href"]
    with pytest.raises(LimitExceeded, match="EQUICHARGE_MAX_IMPORTED_STATIONS"):
        read_entries(SimpleNamespace(open=StoredOpener(database, api.tenant)), Reference(href=href))
