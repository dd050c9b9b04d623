"""The client learns from a service's descriptions all that the models say of kinds of file."""

import json

import pytest

import equicharge
from equicharge._file_kinds import references_with_kinds
from services.registry import PROCESS_IDS, get_process

FILE = {"href": "file"}


def documents_with_a_file(schema, known):
    """For each place where the model takes a file: a document with one there, and its kind."""
    if "$ref" in schema:
        schema = known[schema["$ref"].rpartition("/")[2]] | schema
    if "x-dataset-kind" in schema:
        yield FILE, schema["x-dataset-kind"]
    for option in (*schema.get("anyOf", ()), *schema.get("oneOf", ())):
        yield from documents_with_a_file(option, known)
    for name, field in schema.get("properties", {}).items():
        yield from (({name: one}, kind) for one, kind in documents_with_a_file(field, known))
    if "items" in schema:
        yield from (([one], kind) for one, kind in documents_with_a_file(schema["items"], known))


@pytest.mark.parametrize("process_id", [one for one in PROCESS_IDS if one != "sweep"])
def test_each_file_gets_the_kind_that_its_field_declares(embedded, process_id):
    schema = get_process(process_id).inputs.model_json_schema()
    cases = list(documents_with_a_file(schema, schema.get("$defs", {})))
    assert bool(cases) == ("x-dataset-kind" in json.dumps(schema))
    with equicharge.Client(embedded.url) as client:
        for inputs, kind in cases:
            ((field, value),) = inputs.items()
            sweep = {"process": process_id, "inputs": inputs, "vary": {field: [value]}}
            alone = references_with_kinds(process_id, inputs, client._fields_of)
            swept = references_with_kinds("sweep", sweep, client._fields_of)
            assert [*alone, *swept] == [(FILE, kind)] * 3, inputs
