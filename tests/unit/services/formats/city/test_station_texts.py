"""Opening hours and prices in their plain forms, and the text that must stay unknown."""

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from services.formats.city.stations.hours import week_of_text
from services.formats.city.stations.prices import price_of_text

DAYS = ("Mo", "Tu", "We", "Th", "Fr", "Sa", "Su")
WEEK, WEEKDAYS = range(7), range(5)


def week(*spans):
    """From (days, first hour, last hour + 1)."""
    hours = {(24 * day + h) % 168 for days, *ends in spans for day in days for h in range(*ends)}
    return "".join(str(int(hour in hours)) for hour in range(168))


@pytest.mark.parametrize(
    ("text", "spans"),
    [
        *(
            (text, [(WEEK, 0, 24)])
            for text in (
                *("24/7", "24 hours daily", "24 Hours", "24h/24 et 7j/7", "24/24 7/7 jours"),
                *("Mo-Su 00:00-23:59", "12:00am - 12:00am daily", "24 hours daily; pay lot"),
                "24 hours daily. Please check the map to see if an adapter is required.",
            )
        ),
        ("Mo-Fr 08:00-18:00", [(WEEKDAYS, 8, 18)]),
        ("8am-6pm M-F; call ahead", [(WEEKDAYS, 8, 18)]),
        ("du lundi au vendredi de 8h à 18h", [(WEEKDAYS, 8, 18)]),
        ("Mo-Fr 08:30-17:29; PH off", [(WEEKDAYS, 8, 17)]),
        ("Mo-Fr 08:31-17:30", [(WEEKDAYS, 9, 18)]),
        ("7am-7pm M-Th and Sat, 9am-12pm Sun", [([0, 1, 2, 3, 5], 7, 19), ([6], 9, 12)]),
        ("9am-2pm, 4pm-9pm daily", [(WEEK, 9, 14), (WEEK, 16, 21)]),
        ("Mon 5:00am - 7:00am; Mon 5:00pm - 12:00am", [([0], 5, 7), ([0], 17, 24)]),
        ("Mo-Su 08:00-20:00; Sa 10:00-12:00; Su off", [(WEEKDAYS, 8, 20), ([5], 10, 12)]),
        ("Mo 08:00-12:00,Mo 14:00-18:00", [([0], 8, 12), ([0], 14, 18)]),
        ("Sa-Su 22:00-02:00", [([5, 6], 22, 26)]),
        ("6am-11pm Sun-Th", [([6, 0, 1, 2, 3], 6, 23)]),
        ("MON: 24 hours | TUE: 24 hours", [([0, 1], 0, 24)]),
        ("24/7; Su off", [(range(6), 0, 24)]),
    ],
)
def test_plain_hours_are_a_week(text, spans):
    assert week_of_text(text) == week(*spans)


@pytest.mark.parametrize(
    "text",
    [
        *("Dealership business hours", "sunrise-sunset", "Mo-Fr", "9-5", "9:00-5:00", "8-5pm"),
        *("8am-5pm daily; seasonal hours vary", "24 hours daily; staff only 5am-5pm", "24", ""),
        *("Apr-Oct 08:00-20:00", "24/7; Dec 25 off", "Mo 08:00-25:61", "PH off", "13pm-2pm"),
        *("Mo-Fr 08:00-18:00; Sa by arrangement", "8am-5pm M-F; Sat 9-5", "24 часа по будням"),
    ],
)
def test_other_hours_are_unknown(text):
    assert week_of_text(text) is None


@settings(max_examples=60)
@given(st.dictionaries(st.sampled_from(WEEK), st.tuples(*[st.integers(0, 1439)] * 2), min_size=1))
def test_hours_agree_with_a_count_of_minutes(days):
    def clock(minute):
        return f"{(minute // 60 - 1) % 12 + 1}:{minute % 60:02}{'am' if minute < 720 else 'pm'}"

    text = "; ".join(f"{DAYS[day]} {clock(a)} - {clock(b)}" for day, (a, b) in days.items())
    minutes = {
        (1440 * day + a + step) % 10080
        for day, (a, b) in days.items()
        for step in range((b - a) % 1440 or 1440)
    }
    counts = [len(minutes & set(range(60 * hour, 60 * hour + 60))) for hour in range(168)]
    assert week_of_text(text) == "".join(str(int(count >= 30)) for count in counts)


@pytest.mark.parametrize(
    ("text", "price"),
    [
        ("Free", (0, None)),
        ("FREE; Four hour limit", (0, None)),
        ("$0.35 per kWh", (0.35, "USD")),
        ("$0.30 per kWh; $2 per hour idle fee", (0.3, "USD")),
        ("35¢/kWh", (0.35, None)),
        ("0,47€/kWh", (0.47, "EUR")),
        ("0.39 EUR/kWh", (0.39, "EUR")),
        ("45p per kWh", (0.45, "GBP")),
        ("Free; parking fee required", None),
        ("Free for guests only", None),
        ("$2.50 per hour", None),
        ("$1 per session; $0.39 per kWh", None),
        ("$0.25-$0.50/kWh", None),
        ("$0.54 per kWh + tax", None),
        ("L2: $0.20 per kWh; DC: $0.50 per kWh", None),
        ("0.35¢/kWh", None),
        ("35/kWh", None),
        ("0.35", None),
    ],
)
def test_only_a_plain_price_is_known(text, price):
    assert price_of_text(text) == price
