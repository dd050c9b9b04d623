"""The sources whose layouts are known. To add one, write its `REGISTER` and list it here."""

from services.formats.city.stations.register import Register
from services.formats.city.stations.registers import (
    afdc,
    britain,
    france,
    germany,
    ocpi,
    open_charge_map,
    openstreetmap,
)
from services.formats.tabular.table import Table

REGISTERS = (
    ocpi.REGISTER,
    afdc.UNITS_REGISTER,
    afdc.REGISTER,
    germany.REGISTER,
    france.REGISTER,
    france.REGISTER_OF_2017,
    britain.REGISTER,
    open_charge_map.REGISTER,
    openstreetmap.REGISTER,
    Register(name=None, is_source_of=lambda _: True),
)


def register_of(table: Table) -> Register:
    return next(register for register in REGISTERS if register.is_source_of(table))
