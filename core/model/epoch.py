"""An instant, with the time system in which it is stated."""

import datetime
import re
from typing import NamedTuple

from orbitbench.core.model.errors import InputError

_SYSTEMS = "UTC", "TAI", "TT", "TDB"
_LAST_LEAP_SECOND = datetime.datetime(2017, 1, 1)
_WRITTEN = re.compile(rf"(\d{{4}}-\d\d-\d\d(?:[T ]\d\d:\d\d.*?)?) *({'|'.join(_SYSTEMS)})?")


class Epoch(NamedTuple):
    date: datetime.datetime
    system: str = "UTC"

    @classmethod
    def of(cls, given: "str | datetime.date") -> "Epoch":
        """From an ISO 8601 date, which is in UTC unless the name of a time system follows it."""
        try:
            if not (parts := _WRITTEN.fullmatch(str(given).strip().upper())):
                raise ValueError
            date, system = datetime.datetime.fromisoformat(parts[1]), parts[2] or "UTC"
            if date.tzinfo is not None and system != "UTC":
                raise ValueError
            return cls(
                date.replace(tzinfo=None) - (date.utcoffset() or datetime.timedelta()), system
            )
        except (ValueError, OverflowError):
            raise InputError(
                f"the epoch {str(given)[:60]!r} is no date like 2031-05-17 or 2031-05-17T12:00:00. "
                f"It is in UTC, unless one of {', '.join(_SYSTEMS[1:])} follows it"
            ) from None

    def __str__(self) -> str:
        return f"{self.date.isoformat()} {self.system}"

    def after(self, seconds: float) -> str:
        """The date so much later, to the microsecond. We keep no table of leap seconds."""
        try:
            date = self.date + datetime.timedelta(microseconds=round(seconds * 1e6))
        except OverflowError:
            raise InputError(f"a flight from {self} leaves the years 1 to 9999") from None
        first, last = sorted([self.date, date])
        may_leap = (first.year, first.month > 6) != (last.year, last.month > 6)
        if self.system == "UTC" and first < _LAST_LEAP_SECOND and may_leap:
            raise InputError(
                f"a flight from {self} may cross a leap second: state its epoch in TAI, TT or TDB, "
                f'as in "{self.date.isoformat()} TDB"'
            )
        return date.isoformat(timespec="microseconds")
