"""Periods as integers: the count of such periods since year 0, or of days for daily and weekly."""

import calendar
import re
from dataclasses import dataclass
from datetime import date

from macrofit.schemas.data import Frequency

PER_YEAR: dict[Frequency, int] = {
    "annual": 1,
    "semiannual": 2,
    "quarterly": 4,
    "monthly": 12,
    "weekly": 52,
    "daily": 365,
}
UNITS: dict[Frequency | None, str] = {
    "annual": "years",
    "semiannual": "half-years",
    "quarterly": "quarters",
    "monthly": "months",
    "weekly": "weeks",
    "daily": "days",
    None: "observations",
}
IN_DAYS = ("weekly", "daily")

_MONTH_NAMES = (
    "january januar janvier janv enero ene gennaio gen januari jänner janeiro",
    "february februar février févr fevrier febrero febbraio februari fevereiro fev",
    "march märz mär mrz mars marzo maart mrt março",
    "april avril avr abril abr aprile",
    "may mai mayo maggio mag mei maio",
    "june juni juin junio giugno giu junho",
    "july juli juillet juil julio luglio lug julho",
    "august août aout agosto ago augustus",
    "september sept septembre septiembre settembre set setembro",
    "october oktober okt octobre octubre ottobre ott outubro out",
    "november novembre noviembre novembro",
    "december dezember dez décembre déc decembre diciembre dic dicembre dezembro",
)
MONTHS = {
    name: number
    for number, names in enumerate(_MONTH_NAMES, 1)
    for name in (names[:3], *names.split())
}
ROMAN_QUARTERS = {"i": 1, "ii": 2, "iii": 3, "iv": 4}
LETTERS: dict[str, Frequency] = {
    "q": "quarterly",
    "t": "quarterly",
    "k": "quarterly",
    "m": "monthly",
    "h": "semiannual",
    "s": "semiannual",
}

_GAP = r"[ :._/-]{0,3}"
_YEAR = re.compile(r"(?:fy ?)?(\d{4})(?:\.0+|a1?|y)?")
_LETTERED = [
    re.compile(rf"(?P<year>\d{{4,5}}){_GAP}(?P<letter>[qtkmhs]) ?(?P<part>\d\d?)"),
    re.compile(rf"(?P<letter>[qtkmhs])(?P<part>\d\d?){_GAP}(?P<year>\d{{4}})"),
    re.compile(rf"(?P<part>\d)(?P<letter>[qth]){_GAP}(?P<year>\d{{4}})"),
    re.compile(rf"(?P<year>\d{{4}}){_GAP}(?P<part>\d)(?P<letter>[qth])"),
]
_WORDED = [
    re.compile(rf"(?P<year>\d{{4}}){_GAP}(?P<word>[^\W\d_]+)\.?"),
    re.compile(rf"(?P<word>[^\W\d_]+),?{_GAP}(?P<year>\d{{4}})"),
]
_NUMBERED = [
    re.compile(r"(?P<year>\d{4})[ :./-](?P<part>\d\d?)"),
    re.compile(r"(?P<part>\d\d?)[/-](?P<year>\d{4})"),
]
_QUARTER_IN_WORDS = re.compile(
    r"\b(\d)(?:st|nd|rd|th|\.)? (?:quarter|quartal|qtr)|(?:quarter|quartal|qtr) (\d)\b"
)
_ISO_DAY = re.compile(r"(\d{4})[./-](\d\d?)[./-](\d\d?)")


@dataclass(frozen=True, slots=True)
class Period:
    frequency: Frequency
    ordinal: int

    def first(self, frequency: Frequency) -> int:
        """The ordinal, at `frequency`, of the period in which this one begins."""
        return self._edge(frequency, last=False)

    def last(self, frequency: Frequency) -> int:
        return self._edge(frequency, last=True)

    def _edge(self, frequency: Frequency, last: bool) -> int:
        if self.frequency in IN_DAYS:
            if frequency in IN_DAYS:
                return self.ordinal
            day = date.fromordinal(self.ordinal)
            return (day.year * 12 + day.month - 1) * PER_YEAR[frequency] // 12
        months = 12 // PER_YEAR[self.frequency]
        month = self.ordinal * months + (months - 1 if last else 0)
        if frequency not in IN_DAYS:
            return month * PER_YEAR[frequency] // 12
        year, month = min(max(month // 12, 1), 9999), month % 12 + 1
        return date(year, month, calendar.monthrange(year, month)[1] if last else 1).toordinal()


def label(frequency: Frequency | None, ordinal: int) -> str:
    if frequency is None or frequency == "annual":
        return str(ordinal)
    if frequency in IN_DAYS:
        return date.fromordinal(ordinal).isoformat()
    year, part = divmod(ordinal, PER_YEAR[frequency])
    if frequency == "monthly":
        return f"{year}-{part + 1:02}"
    return f"{year}{'Q' if frequency == 'quarterly' else 'H'}{part + 1}"


def period_of(frequency: Frequency, year: int, part: int) -> Period | None:
    per_year = PER_YEAR[frequency]
    return Period(frequency, year * per_year + part - 1) if 1 <= part <= per_year else None


def day_of(year: int, month: int, day: int) -> Period | None:
    try:
        return Period("daily", date(year, month, day).toordinal())
    except (ValueError, OverflowError):
        return None


def named_period(text: str) -> Period | None:
    """A period that shows its frequency: 1950, 1950Q1, Q1 1950, 1950M01, Jan 1950, 1950-01-31."""
    text = _QUARTER_IN_WORDS.sub(r"q\1\2", text.strip().lower())
    if found := _YEAR.fullmatch(text):
        return Period("annual", int(found[1]))
    if found := _ISO_DAY.fullmatch(text):
        return day_of(*map(int, found.groups()))
    for pattern in _LETTERED:
        if found := pattern.fullmatch(text):
            return period_of(LETTERS[found["letter"]], int(found["year"]), int(found["part"]))
    for pattern in _WORDED:
        if found := pattern.fullmatch(text):
            year, word = int(found["year"]), found["word"]
            if word in ROMAN_QUARTERS:
                return period_of("quarterly", year, ROMAN_QUARTERS[word])
            return period_of("monthly", year, MONTHS.get(word, 0))
    return None


def numbered_period(text: str) -> tuple[int, int] | None:
    """The year and part of 1950:1 or 1950-01, which may be a quarter or a month."""
    for pattern in _NUMBERED:
        if found := pattern.fullmatch(text.strip()):
            return int(found["year"]), int(found["part"])
    return None


def parse_period(text: str, frequency: Frequency) -> Period | None:
    """A period written by someone who knows that the data has `frequency`."""
    if numbered := numbered_period(text):
        is_month = frequency in (*IN_DAYS, "annual") or re.fullmatch(r"\d{4}-\d\d", text.strip())
        return period_of("monthly" if is_month else frequency, *numbered)
    return named_period(text)
