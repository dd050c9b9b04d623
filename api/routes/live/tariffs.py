"""Publish a tariff, and quote from it."""

from typing import Annotated, Any

from fastapi import Path, Query, Request, Response

from api.auth.access import AnyKey, Planner
from api.http.etags import tagged_router
from api.http.links import Link, Paging, page_links
from api.routes.live.common import QueryTime, faults_in_query, or_created
from api.service import Gateway
from application.live import tariffs as use_cases
from services.core.schema import Model
from services.live.tariffs.prices import Price, PriceList, Quote
from services.live.tariffs.publishing import as_ocpi
from services.live.tariffs.schema import Tariff, TariffTerms
from store.columns import now
from store.live import tariffs
from store.live.common import Ref

routes = tagged_router("Tariffs")

_TARIFF = "/tariffs/{tariff_id}"
TariffId = Annotated[
    str,
    Path(
        pattern=r"^[!-~]{1,36}$",
        description="The tariff's id, also in OCPI: up to 36 ASCII characters, without spaces.",
    ),
]
Energy = Annotated[float, Query(ge=0.001, le=1e5, description="The energy to charge.")]
Power = Annotated[float, Query(ge=0.01, le=10_000, description="The constant charging power.")]


class TariffList(Model):
    """A page of tariffs."""

    tariffs: list[Tariff]
    """In the order of their ids."""
    links: list[Link]
    """This page, and the next while more remain."""


@routes.get("/tariffs")
def list_tariffs(request: Request, caller: AnyKey, service: Gateway, page: Paging) -> TariffList:
    """The tenant's published tariffs."""
    with service.database.reading() as connection:
        paged = tariffs.list_tariffs(connection, caller.tenant_id, page)
    shown = [Tariff.model_validate_json(row.document) for row in paged.rows]
    return TariffList(tariffs=shown, links=page_links(request, paged))


@routes.get(_TARIFF)
def get_tariff(tariff_id: TariffId, caller: AnyKey, service: Gateway) -> Tariff:
    """A tariff and its prices through the day."""
    with service.database.reading() as connection:
        return tariffs.get_tariff(connection, Ref(caller.tenant_id, tariff_id))


@routes.put(_TARIFF, responses=or_created(Tariff))
async def publish_tariff(
    tariff_id: TariffId, terms: TariffTerms, response: Response, caller: Planner, service: Gateway
) -> Tariff:
    """Publish a tariff by hand or from a `tariff-design` job, or replace one."""
    ref = Ref(caller.tenant_id, tariff_id)
    tariff, is_new = await use_cases.publish_tariff(service, ref, caller.key_id, terms)
    response.status_code = 201 if is_new else 200
    return tariff


@routes.delete(_TARIFF, status_code=204)
def delete_tariff(tariff_id: TariffId, caller: Planner, service: Gateway) -> None:
    """Take a tariff back."""
    use_cases.delete_tariff(service.database, Ref(caller.tenant_id, tariff_id), caller.key_id)


@routes.get(_TARIFF + "/price")
def get_price(
    tariff_id: TariffId,
    caller: AnyKey,
    service: Gateway,
    at: Annotated[QueryTime | None, Query(description="The moment. Default: now.")] = None,
) -> Price:
    """The price now or at a given moment, and its next change."""
    return PriceList(get_tariff(tariff_id, caller, service)).price_at(at or now())


@routes.get(_TARIFF + "/quote")
def quote_session(
    tariff_id: TariffId,
    energy_kwh: Energy,
    power_kw: Power,
    caller: AnyKey,
    service: Gateway,
    start: Annotated[QueryTime | None, Query(description="When it starts. Default: now.")] = None,
) -> Quote:
    """The cost of a planned session."""
    prices = PriceList(get_tariff(tariff_id, caller, service))
    with faults_in_query():
        return prices.quote(start or now(), energy_kwh, power_kw)


@routes.get(_TARIFF + "/cheapest-start")
def find_cheapest_start(
    tariff_id: TariffId,
    energy_kwh: Energy,
    power_kw: Power,
    latest_end: Annotated[QueryTime, Query(description="When the session must be over.")],
    caller: AnyKey,
    service: Gateway,
    earliest_start: Annotated[
        QueryTime | None, Query(description="When it can start. Default: now.")
    ] = None,
) -> Quote:
    """The cheapest unbroken session within a window; of equally cheap ones, the earliest."""
    prices = PriceList(get_tariff(tariff_id, caller, service))
    with faults_in_query():
        return prices.cheapest(earliest_start or now(), latest_end, energy_kwh, power_kw)


@routes.get(_TARIFF + "/ocpi")
def get_ocpi_tariff(tariff_id: TariffId, caller: AnyKey, service: Gateway) -> dict[str, Any]:
    """The OCPI 2.2.1 Tariff object. Its clock times are local to the Location that uses it."""
    tariff = get_tariff(tariff_id, caller, service)
    prices = PriceList(tariff)
    return as_ocpi(tariff, prices.start, prices.end)
