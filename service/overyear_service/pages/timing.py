"""When a schedule runs: chosen and shown in words, and kept as a cron expression."""

from __future__ import annotations

import calendar
import re
from typing import Any

from overyear.errors import InputError
from overyear_service.api.views import ScheduleView
from overyear_service.pages.forms import Form, FormField
from overyear_service.pages.labels import CHOICES

NAMES = ("repeat", "month", "day", "weekday", "time", "cron", "timezone", "on_new_version")
REPEATS = {
    "version": "whenever a record gets a new version",
    "month": "every month",
    "week": "every week",
    "day": "every day",
    "year": "every year",
    "cron": "by a cron expression",
}
MONTHS = CHOICES["year_start"]
DAYS = {str(day): f"day {day}" for day in range(1, 29)} | {"L": "the last day"}
WEEKDAYS = dict(
    zip(("mon", "tue", "wed", "thu", "fri", "sat", "sun"), calendar.day_name, strict=True)
)
MENUS = {"day": DAYS, "month": MONTHS, "weekday": WEEKDAYS}
"""In the order of a cron expression's last three fields."""
CHOSEN = {"day": (), "week": ("weekday",), "month": ("day",), "year": ("day", "month")}
"""The menus that each kind of repeat needs."""


def with_timing(form: Form, cron: str | None) -> Form:
    """Add the fields that choose a time to a schedule's form, filled in from an expression."""
    timed = {"repeat": [*CHOSEN, "cron"]}
    menus = (
        FormField(name, name.capitalize(), required=True, choices=choices, when=_needed_by(name))
        for name, choices in MENUS.items()
    )
    return (
        form.plus(
            FormField("repeat", "Run", required=True, choices=REPEATS),
            FormField("time", "Time", required=True, kind="time", when={"repeat": [*CHOSEN]}),
            *menus,
        )
        .changed("cron", when={"repeat": ["cron"]})
        .changed("timezone", when=timed, help="Such as Europe/Athens or UTC.")
        .changed("on_new_version", when=timed, help="Run too when a record gets new months.")
        .filled({"time": "06:00", "cron": cron} | _entries(cron))
    )


def _needed_by(menu: str) -> dict[str, list[str]]:
    return {"repeat": [repeat for repeat, menus in CHOSEN.items() if menu in menus]}


def _entries(cron: str | None) -> dict[str, str]:
    """Return the choices that give an expression, or the expression itself if none do."""
    if cron is None:
        return {"repeat": "version"}
    minute, hour, *rest = cron.lower().replace(" l ", " L ").split()
    given = {name: text for name, text in zip(MENUS, rest, strict=True) if text != "*"}
    if minute.isdigit() and hour.isdigit() and all(given[name] in MENUS[name] for name in given):
        for repeat, menus in CHOSEN.items():
            if given.keys() == set(menus):
                return given | {"repeat": repeat, "time": f"{int(hour):02}:{int(minute):02}"}
    return {"repeat": "cron"}


def with_cron(fields: dict[str, Any]) -> dict[str, Any]:
    """Return a form's fields with the options of a schedule in place of its choices of a time."""
    repeat, time = fields.get("repeat", "cron"), fields.get("time", "")
    rest = {name: value for name, value in fields.items() if name not in ("repeat", "time", *MENUS)}
    if repeat == "version":
        return rest | {"cron": None, "on_new_version": True}
    if repeat not in CHOSEN:
        return rest
    if not (clock := re.fullmatch(r"\s*([01]?\d|2[0-3]):([0-5]\d)\s*", time, re.ASCII)):
        raise InputError(f"The time cannot be {time[:40]!r}. Give one such as 06:00 or 18:30.")
    days = (fields.get(name, "?") if name in CHOSEN[repeat] else "*" for name in MENUS)
    return rest | {"cron": f"{int(clock[2])} {int(clock[1])} {' '.join(days)}"}


def in_words(schedule: ScheduleView) -> str:
    """Return when a schedule runs."""
    cron, timezone = schedule.cron, schedule.timezone
    entries = _entries(cron)
    day, month, weekday = (MENUS[name].get(entries.get(name, "")) for name in MENUS)
    clock = f"at {entries.get('time')} {timezone}"
    text = {
        "version": REPEATS["version"],
        "day": f"every day {clock}",
        "week": f"every {weekday} {clock}",
        "month": f"on {day} of each month {clock}",
        "year": f"on {day} of {month} {clock}",
        "cron": f"at cron {cron} in {timezone}",
    }[entries["repeat"]]
    return f"{text}, and {REPEATS['version']}" if cron and schedule.on_new_version else text
