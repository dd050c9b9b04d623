"""The routes that serve the dashboard. These need no browser."""

import pytest

from api.dashboard.pages import content_policy


def directives(policy):
    return dict(part.split(" ", 1) for part in policy.split("; "))


def test_the_page_needs_no_key_and_allows_only_its_own_scripts(embedded):
    response = embedded.client().get("/")
    assert response.status_code == 200
    policy = directives(response.headers["content-security-policy"])
    assert policy["default-src"] == "'none'"
    assert policy["script-src"] == policy["connect-src"] == "'self'"
    assert policy["img-src"] == "'self' data: blob:"


@pytest.mark.parametrize(
    ("url", "source"),
    [
        ("https://tiles.example/{z}/{x}/{y}.png?key=1", "https://tiles.example"),
        ("https://{s}.tiles.example/{z}/{x}/{y}.png", "https://*.tiles.example"),
        ("http://maps-{s}.city.example:8080/{z}/{x}/{y}", "http://*.city.example:8080"),
    ],
)
def test_a_base_map_opens_the_policy_for_its_images_alone(url, source):
    expected = directives(content_policy(None))
    expected["img-src"] += f" {source}"
    assert directives(content_policy(url)) == expected


def test_a_library_is_sent_compressed_and_only_once(embedded):
    client, path = embedded.client(), "/dashboard/vendor/plotly.js"
    first = client.get(path)
    assert first.headers["content-type"].startswith("text/javascript")
    assert first.num_bytes_downloaded < len(first.content) / 2
    again = client.get(path, headers={"If-None-Match": first.headers["etag"]})
    assert (again.status_code, again.content) == (304, b"")
    plain = client.get(path, headers={"Accept-Encoding": "identity"})
    assert "content-encoding" not in plain.headers
    assert plain.content == first.content


@pytest.mark.parametrize("name", ["absent.js", "%2e%2e/pages.py", "core", "index.html"])
def test_nothing_else_is_served(embedded, name):
    assert embedded.client().get(f"/dashboard/{name}").status_code == 404


def test_a_prefix_without_its_slash_is_redirected(embedded):
    response = embedded.client().get("/ev", headers={"X-Forwarded-Prefix": "/ev"})
    assert response.headers["location"] == f"{embedded.url}/ev/"


def test_the_api_document_leaves_the_dashboard_out(embedded):
    paths = embedded.client().get("/openapi.json").json()["paths"]
    assert not [path for path in paths if path == "/" or path.startswith("/dashboard")]
