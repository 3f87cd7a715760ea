"""The words that exports use, in the main European languages. Months and units are from Babel."""

from __future__ import annotations

import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection
from functools import cache, lru_cache

from bayes_wtp._core.units import DAYS_IN, UNIT_SPELLINGS

_LANGUAGES = "en de nl fr es it pt da sv nb fi pl cs sk sl hr hu ro el ru uk bg tr"
_MIN_MONTH_LETTERS = 3
_OLDER_MONTH_NAMES = {"mrz": 3, "maerz": 3, "jan": 1, "janner": 1}

_MIN_UNIT_LETTERS = 3
"""Shorter abbreviations clash between the languages, and only those below are known."""
_OTHER_UNIT_SPELLINGS = {
    "minutes": "m mn dk",
    # HUR, WEE and ANN are the codes of UN/ECE; STD, WCH and JHR are SAP's.
    "hours": "u t g ч hur uren hod",
    "days": "j t g gg tg дн jrs vrk tagen",
    "weeks": "wo wee wch",
    "months": "m monaten",
    "years": "j jr ann annee annees jhr jaren jahren",
}
# A unit in some language, but an ordinary word in a header.
_FALSE_FRIENDS = ("time", "perc", "sett", "data", "lata", "dana", "luni", "secondo", "segundo")
_SHORT_UNITS_IN_HEADERS = ("uur", "std", "ore")
_UNIT_ENDING_A_COMPOUND = re.compile(
    r"\w{3}(hours|hrs|mins|minutes|secs|stunden|minuten|sekunden|seconden|dagen|wochen|weken|timmar|jahre)$"
    r"|\w{3}(?:ll|[bdg]s)(tage)$|(?:draai|bedrijfs|stilstands?|storings)(uren)$"
)
_UNIT_IN_BRACKETS = re.compile(r"[(\[,]\s*(?:\w{1,2}\s+)?([^\W\d_]+)\.?\s*(?:[)\]]|$)")
_MULTIPLE_OR_RATE = re.compile(
    r"10{2,}|10\^|1[.,]000|thousand|million|/\s*\w+[)\]]|\b(per|pro|par|por)\b", re.IGNORECASE
)
_CAMEL_CASE_BOUNDARY = re.compile(r"(?<=[a-z]{2})(?=[A-Z])")

YES_WORDS = frozenset(
    [
        "yes",
        "y",
        "true",
        "t",
        "1",
        "-1",
        "x",
        "ja",
        "j",
        "waar",
        "wahr",
        "oui",
        "vrai",
        "si",
        "sim",
        "verdadero",
        "vero",
        "verdadeiro",
        "tak",
        "ano",
        "kylla",
        "igen",
        "da",
        "sant",
        "sand",
        "да",
        "так",
    ]
)
NO_WORDS = frozenset(
    [
        "no",
        "n",
        "false",
        "f",
        "0",
        "nee",
        "onwaar",
        "nein",
        "falsch",
        "non",
        "faux",
        "nao",
        "falso",
        "nie",
        "ne",
        "nej",
        "nei",
        "ei",
        "nem",
        "nu",
        "falskt",
        "falsk",
        "нет",
        "ні",
    ]
)

# These two are applied, and so must match the whole of a `spaced` cell.
_GOOD = (
    r"pass|passed|ok|okay|good|sat|satisfactory|success|successful|acceptable|accepted|working"
    r"|bestanden|in ordnung|i ?o|gut|goed|goedgekeurd|geslaagd|in orde|akkoord|conforme?|reussi"
    r"|bon|apto|aprobado|aprovado|superato|godkand|godkendt|godkjent"
)
PASSED_TEST = re.compile(
    rf"(test )?(p|{_GOOD}|no (fault|failure|defect)s?( found)?|nff|geen storing|ohne befund)"
)
FAILED_TEST = re.compile(
    rf"(test )?((not|nicht|niet|non|no|nao|ikke|ej) ({_GOOD})|f|fail|failed|failure|fault|faulty"
    r"|nok|n ?i ?o|ko|unsat|unsatisfactory|unsuccessful|unacceptable|defect|defective|defekt|broken"
    r"|durchgefallen|ausgefallen|afgekeurd|gefaald|fout|storing|echec|echoue|defaillant|fallo"
    r"|fallido|fallito|guasto|reprovado|underkand)"
)

# Each is searched for in `spaced` text. They raise a question, or order the proposals of `init`.
FAILURE = re.compile(
    r"fail|fault|\bevents?\b|\bdead|\bdeath|\bdied|broke|break|defe[ck]t|\btrip|\bdown\b|malf"
    r"|ausf[ae]l|ausgefallen|storung|gestort|storing|gefaald|uitval|kapot|defaill|panne|\bfall[ao]"
    r"|averia|avaria|guast|falh|awari|poruch|\bfejl|\bfeil|\bfel\b|\bvika|отказ"
)
SURVIVAL = re.compile(
    r"\bcens\b|[cz]ens[ou]r|[cz]ensie|suspen|surviv|running|in service|\balive|\bintact"
    r"|\bactive?\b|\bok\b"
    r"|working|operating|in betrieb|in bedrijf|en service|en servicio|in servizio|uberleb"
)
NEGATION = re.compile(
    r"\b(no|not|non|un|without|nicht|kein\w*|ohne|niet|geen|zonder|sans|pas|aucun\w*|sin|sem|nao|senza"
    r"|nessun\w*|brak|bez|nie|ingen|uden|uten|utan|ikke|inte|ei|без|нет)\b|free\b|frei\b|vrij\b"
    r"|\b[uo]n(?=cens|fail|plan|sched|gepl)"
)
COUNT = re.compile(
    r"count\b|\bqty|quantit|\bquant\b|number (of|in)|\bn\b|\bfreq|weight|anzahl|menge|stuck|aantal"
    r"|\bnombre|\bnb\b|cantidad|quantidade|liczba|ilosc|pocet|\bantal|occurrences|failures|колич"
)
LABEL = re.compile(r"prio|\bcode|class|\btype?\b|severity|level|\brank|\bmode\b|\bid\b|critic")
INSTALLATION = re.compile(
    r"instal|commission|in service|start ?up|built|\blaid\b|construct|inbetrieb|in betrieb|einbau"
    r"|baujahr|bouwjaar|aanleg|in bedrijf|plaatsing|mise en service|\bpose\b|puesta en|montaz"
)
RETIREMENT = re.compile(
    r"retire|remov|decommis|dispos|scrap|abandon|out of service|stillge|stillleg|ausser ?betrieb"
    r"|ausbau|buiten (bedrijf|gebruik)|verwijder|hors service|depose|\bbaja\b|dismiss"
)
END = re.compile(
    r"\bend\b|ende?\b|finish|fixed|restor|return|compl|clos|clear|\boff$|\bto$|\bback\b|\bstop"
    r"|(^|time )up$|repaired|reset|restart|resum|until"
    r"|eind|gereed|\btot$|\bfin\b|\bfine\b|\bfim\b|\bbis\b|конец"
)
DOWNTIME = re.compile(
    r"down ?time|outage|durat|\bdur\b|repair|\bttr\b|dauer|ausfallzeit|stillstand|stilstand|duur"
    r"|duree|arret|duracion|duracao|parada|\bfermo|przestoj|postoj|prostoj|простои|to (fix|restor)"
)
RUNNING_TIME = re.compile(
    r"\b(run|running|operating|operation|op|engine|service|meter) ?(hours?|hrs?|h|time)\b"
    r"|meter\b|counter|zahler|teller|\bsmu\b|betriebsstund|laufzeit|laufstund|draaiuren|bedrijfsuren|drifts?tim"
    r"|heures de (marche|fonctionnement)|horas de (funcionamiento|operacion|marcha)"
    r"|ore di (funzionamento|marcia|esercizio)|motogodzin|наработка"
)
LENGTH_OF_TIME = re.compile(
    r"down ?time|durat|\bdur\b|dauer|duur|duree|duracion|duracao|elapsed|(time|hours) to \w"
)
STATUS = re.compile(r"stat(us|e|o|ut)\b|zustand|toestand|\betat|estado|\bactive\b")
RUNNING = re.compile(r"^(run|running|up|normal|healthy|ok|available)$")
REASON = re.compile(r"reason|cause|\bwhy\b|grund|ursache|reden|oorzaak|motif|motivo|raison|causa")
BAD_QUALITY = re.compile(
    r"^(bad|uncertain|no data|not connect|i o timeout|comm\w* (fail|loss)|scan off|intf shut"
    r"|pt created|$)"
)
"""What a historian writes when it does not know the state."""
CANCELLED = re.compile(r"cancel|^can$|storn|annul|anulad|duplicate|reject")
_PLANNED = re.compile(
    r"prevent|pravent|planned|scheduled|geplan[td]|planifi|planerad|planowan|programm?a[dt]|inspe[ck]t"
    r"|\bwartung|^pm$|^z?pm ?0?[2-9]$"
)
_OTHER_CENSORING = re.compile(r"\b(left|links?|interval\w*|gauche)")
_TOTAL = re.compile(
    r"((grand|sub|eind|zwischen|gesamt|sous)[ -]?)?"
    r"(totals?|totaal|totale|totalt|sum|som|summe|summa|suma|gesamt|ergebnis|razem|celkem|итого"
    r"|average|mean|mittelwert|moyenne|gemiddelde?|count)( \w+time| hours| days)? ?:?"
)
TOTAL_PATTERN = rf"(?i)^{_TOTAL.pattern}$"
SUBTOTAL_PATTERN = r"(?i)\S (total|totaal|ergebnis|summe)$"
"""As Excel labels one. A remark can end so too."""


def folded(text: str) -> str:
    """Drop case and accents."""
    decomposed = unicodedata.normalize("NFKD", text.casefold())
    return "".join(letter for letter in decomposed if not unicodedata.combining(letter))


@lru_cache(maxsize=4096)
def words_of(header: str) -> tuple[str, ...]:
    """Split a header into its words, in lower case."""
    text = unicodedata.normalize("NFKC", _CAMEL_CASE_BOUNDARY.sub(" ", header[:200]))
    return tuple(re.findall(r"[^\W_]+|[%$€]", text.casefold()))


def spaced(text: str) -> str:
    """Return the words of a header or a cell without accents, with one space between them."""
    return folded(" ".join(words_of(text)))


def mentions(topic: re.Pattern[str], text: str) -> bool:
    return bool(topic.search(spaced(text)))


def marks_failure(text: str) -> bool | None:
    """Say whether a header or a code speaks of failure (True) or of survival (False)."""
    of_failure, of_survival = mentions(FAILURE, text), mentions(SURVIVAL, text)
    if of_failure == of_survival or mentions(_OTHER_CENSORING, text):
        return None
    return of_failure != mentions(NEGATION, text)


def marks_other_work(text: str) -> bool:
    """Say whether a header or a code speaks of planned or cancelled work."""
    return (mentions(_PLANNED, text) or mentions(CANCELLED, text)) and not mentions(NEGATION, text)


def marks_retirement(text: str) -> bool:
    return mentions(RETIREMENT, text) or spaced(text) in ("inactive", "inaktiv", "inactief")


def month_numbers(names: Collection[str]) -> dict[str, int]:
    """Return the months that one column's names stand for, as far as that is beyond doubt."""
    in_english = {name: _months_called(name, "en") for name in names}
    if all(in_english.values()):
        return {name: min(months) for name, months in in_english.items()}
    by_language = [
        {name: _months_called(name, language) for name in names} for language in _LANGUAGES.split()
    ]
    # Listopad is November in Polish and October in Croatian, so the other names decide.
    knowing_all = [months for months in by_language if all(months.values())]
    numbers = {}
    for name in names:
        possible = set().union(*(months[name] for months in knowing_all or by_language))
        if len(possible) == 1:
            numbers[name] = possible.pop()
    return numbers


def units_spelt(spelling: str) -> frozenset[str]:
    """Return the units of time that a word may stand for. A `j` is a jour, or a jaar."""
    spelling = folded(spelling).strip(" .([])")
    if spelling in UNIT_SPELLINGS:
        return frozenset([UNIT_SPELLINGS[spelling]])
    return _foreign_units().get(spelling, frozenset())


def unit_spelt(spelling: str) -> str | None:
    """Return the unit of time that a word stands for, if it is beyond doubt."""
    units = units_spelt(spelling)
    return next(iter(units)) if len(units) == 1 else None


@lru_cache(maxsize=4096)
def header_unit(header: str) -> str | None:
    """Return the one unit of time that a header names."""
    if _MULTIPLE_OR_RATE.search(header):
        return None
    words = words_of(header)
    # "Min", "day" and single letters are ordinary words anywhere but at the end.
    plurals = [word for word in words if word.endswith("s") and word != "s"]
    units = {UNIT_SPELLINGS[word] for word in (*plurals, *words[-1:]) if word in UNIT_SPELLINGS}
    if not units:
        units = {unit for word in _foreign_unit_words(header) if (unit := unit_spelt(word))}
    return units.pop() if len(units) == 1 else None


def units_of_column(texts: Collection[str]) -> dict[str, str]:
    """Return the units that a column's texts name. The others settle a letter with two meanings.

    Beside H and D, an M is minutes: of its meanings that no other text has, the shortest.
    """
    certain = {text: unit for text in texts if (unit := unit_spelt(text))}
    units = dict(certain)
    for text in texts:
        open_meanings = units_spelt(text) - set(certain.values())
        if certain and open_meanings and text not in certain:
            units[text] = min(open_meanings, key=DAYS_IN.__getitem__)
    return units


def units_in_brackets(header: str) -> frozenset[str]:
    """Return the units that a word in a header's brackets may stand for."""
    words = [word for word in _UNIT_IN_BRACKETS.findall(header) if folded(word) != "time"]
    return frozenset().union(*map(units_spelt, words))


def _foreign_unit_words(header: str) -> list[str]:
    """Return the words of a header that are not too short or too common to be taken for a unit."""
    bracketed = [folded(word) for word in _UNIT_IN_BRACKETS.findall(header)]
    if any(unit_spelt(word) for word in bracketed if word not in _FALSE_FRIENDS):
        return bracketed
    words = spaced(header).split()
    candidates = [word for word in words if len(word) > 3 or word in _SHORT_UNITS_IN_HEADERS]
    candidates = [word for word in candidates if word not in (*_FALSE_FRIENDS, *UNIT_SPELLINGS)]
    for word in words:
        if compound := _UNIT_ENDING_A_COMPOUND.search(word):
            candidates += filter(None, compound.groups())
    return candidates


@lru_cache(maxsize=4096)
def _months_called(name: str, language: str) -> frozenset[int]:
    """Return the months that have a name, or else those whose name begins so."""
    name = folded(name)
    names = _month_names(language)
    if name in names:
        return frozenset([names[name]])
    if len(name) < _MIN_MONTH_LETTERS:
        return frozenset()
    return frozenset(month for known, month in names.items() if known.startswith(name))


@cache
def _month_names(language: str) -> dict[str, int]:
    from babel import Locale

    months = Locale(language).months
    names = {
        folded(name).rstrip("."): month
        for context in ("format", "stand-alone")
        for width in ("wide", "abbreviated")
        for month, name in months[context][width].items()
    }
    return names | _OLDER_MONTH_NAMES if language == "de" else names


@cache
def _foreign_units() -> dict[str, frozenset[str]]:
    from babel.units import format_unit

    units_by_spelling = defaultdict(set)
    for unit in DAYS_IN:
        spellings = _OTHER_UNIT_SPELLINGS.get(unit, "").split()
        for language in _LANGUAGES.split():
            # These three numbers bring out the plural forms of the Slavic languages.
            written = (
                format_unit(number, f"duration-{unit[:-1]}", length, locale=language).strip(
                    " .125\u00a0\u202f"
                )
                for number in (1, 2, 5)
                for length in ("long", "short")
            )
            spellings += [word for word in written if len(word) >= _MIN_UNIT_LETTERS]
        for spelling in spellings:
            units_by_spelling[folded(spelling)].add(unit)
    return {spelling: frozenset(units) for spelling, units in units_by_spelling.items()}
