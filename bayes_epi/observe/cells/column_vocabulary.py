"""What a column's name says about its content."""

import re
import unicodedata
from collections.abc import Iterable

from bayes_epi.observe.observations import Kind


def _set(text: str) -> frozenset[str]:
    return frozenset(text.split())


_STREAMS = {
    "deaths": _set(
        "deaths death dead died deceased fatalities todesfalle todesfall tote muertes fallecidos "
        "defunciones deces deceduti decessi obitos avlidna"
    ),
    "cases": _set(
        "cases case confirmed positive positives infections incidence falle fall fallzahl "
        "neuinfektionen casos confirmados cas casi"
    ),
}
_TOTALS = _set("cum cumul cumulative cumulated accumulated running kumulativ acumulados")
_COUNTS = _set("new daily weekly increase inc incident incidence neue nuevos nouveaux nuovi novos")
_FILLER = _set(
    "total tot totalt totale count counts number num no n of reported covid 19 lab anzahl antal"
)
_OTHER_MEASURES = _set(
    "per rate ratio pct percent avg average mean smoothed rolling ma 7 14 100 active current icu "
    "hospital hospitalized hospitalised recovered probable suspected excess id date definition"
)
QUALIFIERS = _TOTALS | _COUNTS
VALUE = _set("value values count counts n number total observation observed")
DATE = _set("date dates datum fecha data timestamp datetime")
DAY = _set("day tag jour dia")
STEP = DAY | _set("days t time step steps timestep weeks month period")
YEAR = _set("year yr jahr annee ano anno")
MONTH = _set("month monat mois mes")
ISO_WEEK = _set("isoweek kw woche kalenderwoche semaine vecka")
WEEK = ISO_WEEK | _set("week wk epiweek yearweek semana")
TIME = DATE | STEP | WEEK | MONTH | YEAR
START = _set("start starting begin beginning commencing from")
END = _set("end ending ended to until")
REGION = _set(
    "region state county country countries province location area city district territory "
    "jurisdiction place bundesland"
)
TOTAL_ROW = re.compile(r"(grand |sub)?(total[est]?|sum|summ[ae]|(ins)?gesamt|mean|average)\b", re.I)


def plain(text: str) -> str:
    """Lower case, without accents or stray spaces."""
    letters = (c for c in unicodedata.normalize("NFKD", text) if not unicodedata.combining(c))
    return " ".join("".join(letters).casefold().split())


def words(name: str) -> frozenset[str]:
    spaced = re.sub(r"(?<=[a-z])(?=[A-Z])", " ", name)
    return frozenset(re.findall(r"[^\W\d_]+|\d+|%", plain(spaced)))


def is_region(name: str) -> bool:
    return bool(words(name) & REGION) and words(name) <= REGION | {"name", "and", "territories"}


def kind_in_name(name: str) -> Kind | None:
    totals, counts = words(name) & _TOTALS, words(name) & _COUNTS
    return "cumulative" if totals else "incident" if counts else None


def stream_in_name(name: str) -> str | None:
    """The stream that a file or sheet is named after, if it is just one."""
    if words(name) & _STREAMS["deaths"]:
        return None if "cases" in words(name) else "deaths"
    return "cases" if words(name) & _STREAMS["cases"] else None


def usual_columns(stream: str, columns: Iterable[str], kind: Kind | None = None) -> list[str]:
    """The columns that are equally likely to hold `cases` or `deaths`."""
    ranks = {}
    for column in columns:
        if stream_in_name(column) != stream or words(column) & (_OTHER_MEASURES | {"%"}):
            continue
        rest = words(column) - _STREAMS[stream]
        foreign = rest - _TOTALS - _COUNTS - _FILLER - {"confirmed"}
        if not foreign or stream in words(column):
            declared = kind is not None and kind_in_name(column) == kind
            ranks[column] = (bool(foreign), not declared, bool(rest))
    best = [column for column, rank in ranks.items() if rank == min(ranks.values())]
    # total_cases and new_cases are one series written twice.
    measures = {words(column) - _TOTALS - _COUNTS - {"total", "tot"} for column in best}
    if len(measures) == 1:
        return [max(best, key=lambda column: kind_in_name(column) is not None)]
    return best
