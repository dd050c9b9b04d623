"""Opening hours in their plain forms: OpenStreetMap's `Mo-Fr 08:00-18:00`, AFDC's `8am-6pm M-F`.

A week is 168 characters, 1 for open and 0 for closed, from Monday 00:00. Other text has no week.
"""

import re
import unicodedata
from collections.abc import Iterable
from itertools import groupby

import numpy as np

ALWAYS = "1" * 168
DAY_MINUTES = 24 * 60
# Minutes after the midnight that starts a day. A span may end on the next day.
Span = tuple[int, int]

_DAY_NAMES = (
    "monday mon mo m montag lundi lun",
    "tuesday tues tue tu t dienstag di mardi mar",
    "wednesday wed we w mittwoch mi mercredi mer",
    "thursday thurs thur thu th donnerstag do jeudi jeu",
    "friday fri fr f freitag vendredi ven",
    "saturday sat sa samstag samedi sam",
    "sunday sun su sonntag so dimanche dim",
)
_DAYS = {name: day for day, names in enumerate(_DAY_NAMES) for name in names.split()}
_EVERY_DAY = tuple(range(7))
_TO = r"\s*(?:-|to|through|thru|bis|au|a)\s*"
_DAY = rf"(?:{'|'.join(_DAYS)})\b\.?"
_CLOCK = r"(?:\d\d?(?:[:.]\d\d(?::\d\d)?|h(?:\d\d)?)?(?:\s*[ap]m)?|noon|midnight)"
_TOKEN = re.compile(
    r"(?P<always>24\s*[/x]\s*7(?:/365)?\b|always(?: open)?)"
    rf"|(?P<span>(?P<start>{_CLOCK}){_TO}(?P<end>{_CLOCK}))(?!\d)"
    r"|(?P<all_day>24\s*h?\s*(?:/|sur)\s*24h?|24\s*(?:hours|hrs|h|stunden)\b(?: a day)?|all day)"
    r"|(?P<daily>daily|every ?day|7 days(?: a week)?|7\s*j?\s*(?:/|sur)\s*7\s*(?:jours|j)?"
    r"|taglich|tous les jours)"
    r"|(?P<weekdays>weekdays)|(?P<weekends>weekends)|(?P<holidays>ph\b)"
    r"|(?P<closed>off\b|closed|geschlossen)"
    rf"|(?P<days>(?P<first>{_DAY})(?:{_TO}(?P<last>{_DAY}))?)"
    r"|(?P<filler>[\s,:&.-]+|(?:and|open|from|on|uhr|et|de|du)\b)"
)
_NAMED_DAYS = {"daily": _EVERY_DAY, "weekdays": (0, 1, 2, 3, 4), "weekends": (5, 6), "holidays": ()}
# A remark after the hours is passed over, unless it could change them.
_ABOUT_TIME = re.compile(
    r"\d\s*[ap]m|\d:\d\d|hour|season|summer|winter|spring|autumn|except|close|\boff\b|night|dusk"
    r"|sunset|day|week|var(y|ies)|during|appointment|unknown"
    rf"|^\s*{_DAY}"
    r"|\b(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)(\b|uary|ruary|ch|il|e\b|y\b|ust|t|ob|em)"
)
_LONGEST_TEXT = 1_000

_Rule = tuple[tuple[int, ...], list[Span]]


def week_of_text(text: str) -> str | None:
    if len(text) > _LONGEST_TEXT:
        return None
    plain = unicodedata.normalize("NFKD", re.sub("[\u2010-\u2015]", "-", text)).lower()
    plain = re.sub(r"([ap])\.m\.?", r"\1m", re.sub("[\u0300-\u036f]", "", plain))
    spans: dict[int, list[Span]] = {}
    # In OpenStreetMap's form a later rule replaces the hours of its days. AFDC's rules add up.
    adds_up = re.search(r"\d\s*[ap]m", plain) is not None
    for clause in filter(str.strip, re.split(r"[;|\n]|(?<=[a-z]{4})\.\s", plain)):
        rules = _rules(clause)
        if rules is None and (not spans or _ABOUT_TIME.search(clause)):
            return None
        for day in {day for days, times in rules or () for day in days if not (adds_up and times)}:
            spans[day] = []
        for days, times in rules or ():
            for day in days:
                spans.setdefault(day, []).extend(times)
    return week_of((day, span) for day in spans for span in spans[day]) if spans else None


def week_of(spans: Iterable[tuple[int, Span]]) -> str:
    """From each day's spans, Monday being 0. An hour is open if at least half of it is."""
    minutes = np.zeros(9 * DAY_MINUTES, bool)
    for day, (start, end) in spans:
        minutes[day * DAY_MINUTES + start : day * DAY_MINUTES + end] = True
    week, overrun = np.split(minutes, [7 * DAY_MINUTES])
    week[: len(overrun)] |= overrun
    is_open = week.reshape(168, 60).sum(axis=1) >= 30
    return (is_open.astype(np.uint8) + ord("0")).tobytes().decode()


def _rules(clause: str) -> list[_Rule] | None:
    """Days and their times, whichever of the two the clause puts first."""
    tokens = _tokens(clause)
    if not tokens:
        return None
    runs = [
        (is_days, [item for _, items in run for item in items])
        for is_days, run in groupby(tokens, key=lambda token: token[0])
    ]
    if len(runs) == 1 and not runs[0][0]:
        runs.append((True, list(_EVERY_DAY)))
    if len(runs) % 2:
        return None
    days = [tuple(items) for is_days, items in runs if is_days]
    times = [items for is_days, items in runs if not is_days]
    return list(zip(days, times, strict=True))


def _tokens(clause: str) -> list[tuple[bool, list]] | None:
    """Each is days (true) or spans (false). None if any of the text is neither."""
    tokens: list[tuple[bool, list]] = []
    position = 0
    while position < len(clause):
        found = _TOKEN.match(clause, position)
        if not found:
            return None
        position, kind = found.end(), found.lastgroup
        if kind == "span":
            if not (span := _span(found["start"], found["end"])):
                return None
            tokens.append((False, [span]))
        elif kind == "days":
            names = found["first"], found["last"] or found["first"]
            first, last = (_DAYS[name.strip(".")] for name in names)
            tokens.append((True, [(first + step) % 7 for step in range((last - first) % 7 + 1)]))
        elif kind in _NAMED_DAYS:
            tokens.append((True, list(_NAMED_DAYS[kind])))
        elif kind != "filler":
            tokens.append((False, [] if kind == "closed" else [(0, DAY_MINUTES)]))
    return tokens


def _span(opens: str, closes: str) -> Span | None:
    start, end = _minutes(opens), _minutes(closes)
    on_12_hour_clock = {text[-1] in "mnt" for text in (opens, closes)}
    if start is None or end is None or start > DAY_MINUTES or len(on_12_hour_clock) > 1:
        return None
    # 9-5 and 9:00-5:00 are more likely a working day than a night.
    if end <= start < 13 * 60 and True not in on_12_hour_clock and not closes.startswith("0"):
        return None
    return start, end if end > start else end + DAY_MINUTES


def _minutes(clock: str) -> int | None:
    clock = {"noon": "12pm", "midnight": "12am"}.get(clock, clock)
    hour, minute, *_ = (*map(int, re.findall(r"\d+", clock)), 0)
    if minute > 59 or hour > (12 if clock.endswith("m") else 48):
        return None
    if clock.endswith("m"):
        hour = hour % 12 + 12 * clock.endswith("pm")
    return 60 * hour + minute
