"""Tariff design: the price that is efficient, affordable and pays its way."""
