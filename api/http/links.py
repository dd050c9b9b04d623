"""Absolute links, right behind a proxy and under a path prefix, and the paging of every list."""

from typing import Annotated, Any
from urllib.parse import urlencode

from fastapi import Depends, Query, Request

from services.core.schema import Model
from store.paging import Page, Paged

OGC_REL = "http://www.opengis.net/def/rel/ogc/1.0/"
JSON = "application/json"
MOST_PER_PAGE = 1000


class Link(Model):
    """A link to a related resource."""

    href: str
    """An absolute URL."""
    rel: str
    """How it is related, such as `self` or `next`."""
    type: str
    """Its media type."""


def url_of(request: Request, path: str) -> str:
    return request.scope["base_url"] + path


def link(request: Request, rel: str, path: str, type_: str = JSON) -> Link:
    return Link(href=url_of(request, path), rel=rel, type=type_)


def same_route(request: Request, rel: str, type_: str = JSON, **changed: Any) -> Link:
    """A link to this request's own URL, with some parameters changed."""
    kept = [(name, v) for name, v in request.query_params.multi_items() if name not in changed]
    query = urlencode([*kept, *changed.items()])
    return link(request, rel, request.scope["own_path"] + (f"?{query}" if query else ""), type_)


def page_links(request: Request, paged: Paged[Any]) -> list[Link]:
    links = [same_route(request, "self")]
    if paged.next_after is not None:
        links.append(same_route(request, "next", after=paged.next_after))
    return links


async def _page(
    limit: Annotated[
        int, Query(ge=1, description=f"Items on a page. More than {MOST_PER_PAGE} counts as that.")
    ] = 100,
    after: Annotated[
        str | None,
        Query(max_length=300, description="Where to go on from: follow the `next` link."),
    ] = None,
) -> Page:
    return Page(min(limit, MOST_PER_PAGE), after)


Paging = Annotated[Page, Depends(_page)]
