from typing import Annotated

import pytest

from services.core.errors import InputError, LimitExceeded
from services.core.references import OrReference, opening_with
from services.core.schema import Id, Model, NonNegative, Series, TimeLimit
from services.core.validation import validate


class Car(Model):
    id: Id
    claim_kwh: NonNegative
    price: Series = 0


class Fleet(Model):
    cars: Annotated[list[Car], OrReference("table", lambda source, reference: source)]
    """The cars."""
    time_limit_s: TimeLimit = 1


def faults_of(document):
    with pytest.raises(InputError) as raised:
        validate(Fleet, document)
    return {fault.pointer: fault.message for fault in raised.value.faults}


def test_unknown_field_suggests_the_nearest_name():
    faults = faults_of({"cars": [{"id": "a", "claim_kw": 1}]})
    assert "Did you mean 'claim_kwh'?" in faults["/cars/0/claim_kw"]
    assert "/cars/0/claim_kwh" in faults


@pytest.mark.parametrize("bad", [float("nan"), float("inf"), -1, "x"])
def test_bad_number_in_a_series_names_its_place_and_owner(bad):
    faults = faults_of({"cars": [{"id": 7, "claim_kwh": 1, "price": [1, bad]}]})
    assert list(faults) == ["/cars/0/price/1"]
    assert "'7'" in faults["/cars/0/price/1"]


def test_number_is_accepted_as_an_id():
    assert validate(Fleet, {"cars": [{"id": 7, "claim_kwh": 1}]}).cars[0].id == "7"


def test_limit_names_its_setting():
    with pytest.raises(LimitExceeded, match="EQUICHARGE_MAX_TIME_LIMIT_S"):
        validate(Fleet, {"cars": [], "time_limit_s": 1e9})


def test_reference_is_read_during_validation():
    with opening_with(lambda reference, kind: [{"id": reference.href, "claim_kwh": 2}]):
        assert validate(Fleet, {"cars": {"href": "x"}}).cars[0].id == "x"


def test_reference_without_an_opener_is_refused():
    assert list(faults_of({"cars": {"href": "/etc/hostname"}})) == ["/cars/href"]


def test_schema_offers_both_forms():
    cars = Fleet.model_json_schema()["properties"]["cars"]
    assert {"$ref": "#/$defs/Reference"} in cars["anyOf"]
    assert (cars["x-dataset-kind"], cars["description"]) == ("table", "The cars.")
