"""The OpenAPI document: fresh, valid, described, and faithful to every release."""

import copy
import json

import pytest
from openapi_spec_validator import OpenAPIV30SpecValidator, OpenAPIV31SpecValidator

from api.document.openapi import document
from api.document.openapi_3_0 import downgraded_document
from tests.acceptance.contract.breaks import breaking_changes, operations
from tests.support.engines import ROOT

RELEASED = sorted((ROOT / "openapi" / "released").glob("*.json"))


@pytest.fixture(scope="module")
def current():
    return json.loads(json.dumps(document()))


def test_the_stored_document_is_fresh(current):
    fresh = json.loads((ROOT / "openapi" / "openapi.json").read_text()) == current
    assert fresh, "run `make openapi`"


def test_each_form_is_valid_for_its_stated_version(current):
    OpenAPIV31SpecValidator(current).validate()
    OpenAPIV30SpecValidator(downgraded_document(current)).validate()


def test_everything_is_described_and_has_a_name_of_its_own(current):
    schemas = current["components"]["schemas"]
    assert [name for name in schemas if not name.isalnum()] == []
    assert [
        f"{name}.{field}"
        for name, schema in schemas.items()
        for field, about in schema.get("properties", {}).items()
        if not about.keys() & {"description", "$ref"}
    ] == []
    for name, operation in operations(current).items():
        assert operation["description"], name
        for parameter in operation.get("parameters", ()):
            assert parameter.keys() & {"description", "$ref"}, (name, parameter)


def test_nothing_breaks_a_released_document(current):
    assert RELEASED
    for release in RELEASED:
        assert breaking_changes(json.loads(release.read_text()), current) == [], release.name


def schemas(api):
    return api["components"]["schemas"]


def field(api, schema, name):
    return schemas(api)[schema]["properties"][name]


@pytest.mark.parametrize(
    ("change", "words"),
    [
        (lambda api: api["paths"].pop("/v1/jobs"), "GET /v1/jobs: removed"),
        (lambda api: api["paths"]["/v1/jobs"]["get"]["parameters"].pop(0), ": removed"),
        (lambda api: api["paths"]["/v1/jobs"]["get"]["x-roles"].pop(), "lost access"),
        (lambda api: schemas(api)["SolverReport"]["properties"].pop("gap"), "solver: gap: removed"),
        (lambda api: schemas(api)["PlacementInputs"]["required"].append("hops"), "now required"),
        (lambda api: schemas(api)["Job"]["required"].remove("status"), "now optional"),
        (lambda api: field(api, "PlacementInputs", "hops").update(maximum=2), "tightened"),
        (lambda api: field(api, "PlacementInputs", "hops").update(default=2), "default changed"),
        (lambda api: field(api, "PlacementInputs", "method")["enum"].pop(), "no longer accepted"),
        (lambda api: field(api, "Job", "progress").update(type="string"), "another type"),
    ],
)
def test_the_check_sees_each_kind_of_break(current, change, words):
    changed = copy.deepcopy(current)
    change(changed)
    assert any(words in found for found in breaking_changes(current, changed))


def test_additions_are_no_break(current):
    grown = copy.deepcopy(current)
    schemas(grown)["PlacementInputs"]["properties"]["more"] = {"type": "number"}
    schemas(grown)["Job"]["properties"]["more"] = {"type": "number"}
    field(grown, "PlacementInputs", "method")["enum"].append("more")
    assert breaking_changes(current, grown) == []
