"""The words that head columns, in the languages of the larger hydrological archives."""

from __future__ import annotations

import re
import unicodedata
from collections.abc import Sequence
from functools import lru_cache


def plain(text: str) -> str:
    """Return text in lower case, without accents."""
    if text.isascii():
        return text.lower()
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in letters if not unicodedata.combining(letter))


def has_letters(text: str) -> bool:
    """Return whether text could be a word, and is not only digits and marks."""
    return bool(text.strip("0123456789.-")) and re.search(r"[^\W\d]", text) is not None


def _set(words: str) -> frozenset[str]:
    return frozenset(plain(words).split())


_MONTHS = (
    "january januar jänner janvier enero janeiro gennaio januari styczeń ocak январь ιανουάριος",
    "february februar février febrero fevereiro febbraio februari luty şubat февраль φεβρουάριος",
    "march märz maerz mrz mars marzo março maart mrt marts marzec mart март μάρτιος",
    "april avril abril abr aprile kwiecień nisan апрель απρίλιος",
    "may mai mayo maio maggio mei maj mayıs май μάιος",  # noqa: RUF001
    "june juni juin junio junho giugno czerwiec haziran июнь ιούνιος",
    "july juli juillet julio julho luglio lipiec temmuz июль ιούλιος",
    "august août agosto augustus augusti sierpień ağustos август αύγουστος",
    "september septembre septiembre setiembre setembro settembre wrzesień eylül сентябрь "
    "σεπτέμβριος",
    "october oktober octobre octubre outubro ottobre październik ekim октябрь οκτώβριος",
    "november novembre noviembre novembro listopad kasım ноябрь νοέμβριος",  # noqa: RUF001
    "december dezember décembre diciembre dezembro dicembre desember grudzień aralık "  # noqa: RUF001
    "декабрь δεκέμβριος",
)


def _month_numbers() -> dict[str, int]:
    """Return each name's month, and that of each abbreviation that fits only one month."""
    found: dict[str, set[int]] = {}
    for number, names in enumerate(_MONTHS, start=1):
        for name in _set(names):
            for short in (name[:3], name[:4], name[:5], name):
                found.setdefault(short, set()).add(number)
    return {name: min(numbers) for name, numbers in found.items() if len(numbers) == 1}


MONTH_NUMBERS = _month_numbers()

DATE = _set(
    "date dates datetime timestamp time datum data fecha dato dt dtobs period periodo zeit "
    "zeitpunkt zeitstempel tarih дата ημερομηνία yyyymm yyyymmdd yearmonth yearmon timestep "
    "datenum 日期"
)
YEAR = _set("year years yr yyyy yy cy jahr année an ano anno anio agno jaar år rok yil год έτος 年")
WATER_YEAR = _set("wy wyear hy hyear wateryear hydroyear abflussjahr wasserjahr")
WATER = _set(
    "water wat hydro hyd hydrological hydrologic hydrologique hidrologico hydrologisches idrologico"
)
BY_THE_CALENDAR = _set("calendar cal cy kalenderjahr")
MONTH = _set(
    "month months mo mon mnth mth mm monat mois mes mese maand månad miesiąc месяц μήνας 月"
)
QUARTER = _set("quarter qtr quartal trimestre")
DAY = _set("day da dy dd tag jour dia giorno dag dzień день 日")
DAY_OF_YEAR = _set("doy jday yday julian dayofyear")
HOUR = _set("hour hr hh hhmm time hora heure stunde uhrzeit zeit ora")
MINUTE = _set("minute min mi")

SITE = _set(
    "site sites station stations stn sta gauge gage gauges staid siteid stationid gaugeid gageid "
    "location reservoir node river basin catchment plant posto usina estacao estacion stazione "
    "messstelle messstellen pegel grdc huc comid reach embalse reservatorio stationsname "
    "stationsnamn stationsnummer stationsid"
)
NAME = _set("name nom nome nombre")
IDENTIFIER = NAME | _set("id no nr num number nummer code codigo cod cd ref key")
PARAMETER = _set(
    "param parameter parametre parametro variable var sensor grandeur element statistic measure "
    "duration zeitreihe"
)
UNIT = _set("unit units einheit parametereinheit enhet unité unidad unidade unita uom")
FLAG = _set(
    "flag flags cd code codes qcode qual quality qualifier qualifiers qualification qc qa qf "
    "status statut sym symbol symbols grade approval remark remarks comment comments note notes "
    "method methode prüfstatus consistencia continuite validity estimated"
)
DETAIL = _set(
    "lat latitude lon lng longitude altitude elevation area easting northing days ndays count "
    "index row unnamed record ts tz agency source type version week season interpolation "
    "ordinate realization member trace scenario missing available latitud longitud altitud "
    "dekad pentad"
)
COUNT = _set("count samp sample samples cores trees chronologies predictors nobs")
FLOW = _set(
    "flow flows inflow inflows streamflow discharge runoff q qobs qmm qls qmj qmm qm mq dis "
    "abfluss durchfluss zufluss débit debits vazao vazoes caudal caudales portata afvoer "
    "vattenföring vannføring vannforing vandføring virtaama debiet przepływ pretok protok průtok "
    "prietok vízhozam расход παροχή 流量 径流量 유량 qmed qmedmes qmean qmoy qsim qnat "
    "fnf"
)
RECONSTRUCTED = _set("rec recon reconstr reconstructed reconstruction")
VERSION = RECONSTRUCTED | _set("observed obs gaged gauged simulated sim modeled modelled")
"""Words that tell a river's measured flows from its estimated ones."""
VALUE = VERSION | _set(
    "value values val valeur valor valore wert messwert mittelwert mittel result resultat mean "
    "tagesmittelwert monatsmittelwert average avg media moyenne volume vol original calculated"
)
OTHER_FLUX = _set(
    "precipitation precip prec prcp ppt rain rainfall ptot chuva pluie niederschlag precipitación "
    "降水 降水量 pet peti etp aet evap evaporation evapotranspiration outflow release spill"
)
"""Amounts of water that are no river's flow, but which add up over time as flows do."""
OTHER_QUANTITY = OTHER_FLUX | _set(
    "temperature temp tmax tmin tmean tavg tair stage stg level hmed hmedmes grundwasserstand "
    "waterlevel height depth cota altura livello vattenstånd vannstand waterstand vodostaj 水位 "
    "niveau nivel hauteur wasserstand storage "
    "sediment turbidity conductance conductivity salinity oxygen ph humidity wind windspeed "
    "radiation rad srad pressure snow swe velocity airtemp watertemp airpressure relhum solarrad"
)
EXTREME = _set(
    "max min maximum minimum maxima minima maximo minimo peak std sd stdev cv iqr error uncertainty"
)
PEAK_OR_LOW = _set(
    "max min maximum minimum maxima minima maximo minimo peak peaks tagesmaxima tagesminima "
    "monatsmaxima monatsminima jahresmaxima jahresminima"
)
STATISTIC = _set(
    "rsq rmse rmsev re se stderr eps log ln cum cumulative anomaly zscore residual percentile "
    "smoothed spline"
)
RELATIVE = _set("percent percentage pct rank")
SEASON = _set("winter spring summer autumn fall djf mam jja son wet dry")
BOUND = _set("lower upper low high lo hi lwr upr ci")
TOTAL = _set("total totals sum summe somme suma soma totale gesamt subtotal")
SUMMARY = (
    TOTAL
    | EXTREME
    | _set("mean means average averages avg median mittel mittelwert moyenne media promedio annual")
    | _set("count deviation variance skew skewness")
)
FILLER = _set(
    "of the in per de du nu va daily monthly annual yearly calendar cal spec specific elab utc "
    "n local start end begin ce ad bp monitoring usgs"
)
_QUANTITY = FLOW | VALUE | OTHER_QUANTITY | EXTREME | TOTAL
CALENDAR = DATE | YEAR | WATER_YEAR | MONTH | DAY | DAY_OF_YEAR | HOUR | QUARTER | {"minute"}
_BOOKKEEPING = CALENDAR | SITE | IDENTIFIER | PARAMETER | UNIT | FLAG | DETAIL | COUNT


@lru_cache(maxsize=4096)
def tokens(label: str) -> tuple[str, ...]:
    """Return a label's words and numbers: "MeanFlow_01" has mean, flow and 01."""
    spaced = re.sub(r"(?<=[a-z]{2})(?=[A-Z])", " ", label[:200])
    return tuple(re.findall(r"\d+|[^\W\d_]+", plain(spaced)))


def mentions(label: str, words: frozenset[str]) -> bool:
    """Return whether a label has one of the words."""
    return not words.isdisjoint(tokens(label))


def made_of(label: str, words: frozenset[str]) -> bool:
    """Return whether a label has one of the words, and little else. Brackets do not count."""
    found = set(tokens(re.sub(r"[(\[].*", "", label)))
    return bool(found & words) and found <= words | FILLER


def month_number(text: str) -> int:
    """Return the month that a word names, or 0."""
    return MONTH_NUMBERS.get(plain(text).rstrip("."), 0)


def is_quantity(label: str) -> bool:
    """Return whether a label says only what was measured, and not where."""
    return made_of(label, _QUANTITY | {"water", "gage", "gauge", "air"}) and mentions(
        label, _QUANTITY
    )


def is_bookkeeping(label: str) -> bool:
    """Return whether a label is that of a date, an id, a flag or the like."""
    return made_of(label, _BOOKKEEPING | WATER) and mentions(label, _BOOKKEEPING)


def calendar_part(label: str) -> str | None:
    """Return which part of a date a label names, if it names one."""
    if not has_letters(label):
        return None
    label = re.sub(r"(?i)^age(?=.*(ad|ce|bp)\W*$)", "year", label)  # as tree-ring archives have it
    if not made_of(label, CALENDAR | WATER | {"number", "no", "name", "obs", "stamp"}):
        return None
    year, month, day = (mentions(label, words) for words in (YEAR, MONTH, DAY))
    water = mentions(label, WATER | WATER_YEAR)
    parts = {
        "day of year": mentions(label, DAY_OF_YEAR) or (day and year and not month),
        "water month": water and month,
        "water year": mentions(label, WATER_YEAR) or (water and year),
        "hour": mentions(label, HOUR - DATE) and not day,
        "date": mentions(label, DATE) or (mentions(label, YEAR - {"cy"}) and month),
        "year": year and not month,
        "day": day,
        "month": month,
        "quarter": mentions(label, QUARTER),
        "minute": mentions(label, MINUTE),
    }
    return next((part for part, named in parts.items() if named), None)


def calendar_parts(labels: Sequence[str]) -> list[str | None]:
    """Return `calendar_part` of each label. Letters count only in the run Y, M or Y, M, D."""
    parts = [calendar_part(label) for label in labels]
    letters = "".join(label.casefold() if len(label) == 1 else " " for label in labels)
    if run := re.search("ymd?", letters):
        parts[run.start() : run.end()] = ["year", "month", "day"][: len(run[0])]
    for part in ("year", "month"):  # beside a "calendar year", a plain "year" is some other kind
        rivals = [column for column, found in enumerate(parts) if found == part]
        if any(mentions(labels[column], BY_THE_CALENDAR) for column in rivals):
            for column in rivals:
                parts[column] = part if mentions(labels[column], BY_THE_CALENDAR) else None
    return parts
