"""Recognising what went wrong when a file was read, and saying how to mend it."""

import datetime
import difflib
import html
import re
import unicodedata
from collections import defaultdict
from collections.abc import Collection, Iterable, Mapping, Sequence
from itertools import islice, pairwise

import numpy as np
import pandas as pd

from ..arrays import Floats, Label
from ..errors import DataError, listing, show
from .labels import is_number, numeral

_SAMPLE = 2000
_MISSING_MARK = re.compile(
    r"[^\w+]*|\.[a-z]|#.*|n\W?[acdvr]\W?|nan|nat|null|none|nil|<na>|\\n|k\.?a\.?|s/[di]|x+|dk"
    r"|[+-]?inf(inity)?|missing|unknown|refused|no (data|answer)|not a\w+|don.t know",
    re.IGNORECASE,
)
_DIGITS = r"(\d[\d.,'\u2019\s]*|[.,]\d+)(e[+-]?\d+)?"
_SIGN = r"[-+\u2212\u2013]?\s*"
_MONEY = (
    r"([a-z]{0,2}¤|usd|eur|gbp|chf|jpy|cny|cad|aud|nzd|inr|brl|mxn|clp|sek|nok|dkk|pln"
    r"|czk|huf|rub|zar|krw|kr\.?|zł|kč|ft|rs\.?|fr\.?|元|円)"
)
_NUMBER = re.compile(
    rf"['(]?{_SIGN}({_MONEY}\s*)?\(?{_SIGN}{_DIGITS}\)?\s*({_MONEY}|[%‰*-])?\)?",
    re.IGNORECASE,
)
_MEASUREMENT = re.compile(rf"([A-Z]{{3}} )?{_SIGN}{_DIGITS}\s*(?!st$|nd$|rd$|th$)[^\d\s]{{0,8}}")
_MONTH = (
    r"(jan(uary?|vier|eiro|v)?|ene(ro)?|feb(ruary?|rero)?|f[eé]v(rier|ereiro|r)?"
    r"|m[aä]r(ch|z|s|zo|ço)?|a[pbv]r(il)?|ma[yi]o?|ju[nl]([eiy]|io|ho)?|juin|juil(let)?"
    r"|aug(ust)?|ago(sto)?|ao[uû]t?|se[pt]t?(i?emb(er|r[eo]))?|o[ck]t([ou]b(er|re))?"
    r"|nov(i?emb(er|r[eo]))?|d[eéi][cz](i?emb(er|r[eo]))?)\.?"
)
_YEAR = r"(1[6-9]|20)\d\d"
_DATE = re.compile(
    rf"([^\W\d]{{2,9}},?\s)?({_YEAR}[-/.]\d\d?[-/.]\d\d?"
    rf"|\d\d?[-/.]\s?\d\d?[-/.]\s?({_YEAR}|\d\d)"
    rf"|(\d\d?(st|nd|rd|th)?(\sde)?[-/. ]*)?{_MONTH}(\sde)?[-/ ]*(\d\d?\w{{0,2}}[-/, ]+)?"
    rf"({_YEAR}|\d\d)|{_YEAR}[-/ ]{_MONTH}([-/ ]\d\d?)?|{_YEAR}[-/](0[1-9]|1[0-2])"
    rf"|\d\d?/{_YEAR}|{_YEAR}年\d\d?月(\d\d?日)?)([T, ]+\d\d?:\d\d.*)?|\d\d?:\d\d(:\d\d)?",
    re.IGNORECASE,
)
_ANNOTATED = re.compile(
    rf"(?P<number>{_SIGN}\d+([.,]\d+)?)(?P<note>\s*([\[(]\W*\d.*|\[\w\]|±.*|\+/?-.*|[*†]+)|\s+\D+)"
)
# Without accents or capitals, and with . for any apostrophe.
_NON_ANSWERS = {
    "English": r"d(on.?t|o not|oes ?n.?t) know|dk|refus(ed|al)|no (answer|opinion|response)|n/?a"
    r"|not (applicable|asked|answered|stated|ascertained)|inapplicable|iap|missing|unknown"
    r"|can.?t (choose|say)|declined|prefer not|skipped",
    "French": r"(je )?ne (sai[st]|se prononce|repond|souhaite|s.applique) pas|nsp|refus|refuse de"
    r"|sans (opinion|reponse|objet)|pas de reponse|non.(reponse|concerne)|manquant",
    "Spanish": r"no (sabe|se$|lo se|contesta|responde|aplica|procede)|n\.?s\.? ?[/-] ?n\.?[cr]"
    r"|n\.[sc]|sin respuesta|prefiero no",
    "Portuguese": r"nao (sabe|sei|respondeu?|se aplica)|recus(a|ou)|sem resposta",
    "German": r"(ich )?weiss (es )?nicht|keine (angabe|antwort)|k\.a|(antwort |angabe )?verweigert",
    "Italian": r"non (so|sa|saprei|risponde|applicabile)|nessuna risposta|rifiuto",
    "Dutch": r"weet (het |ik )?niet|geen (antwoord|mening)|wil niet zeggen|niet van toepassing",
    "Nordic": r"vet (inte|ej|ikke)|ved ikke|en osaa sanoa",
    "Polish": r"nie wiem|trudno powiedziec|odmowa|brak odpowiedzi",
    "Russian": r"не знаю|затрудняюсь|отказ|нет ответа",
    "Turkish": r"bilmiyor(um)?|fikri(m)? yok|cevap yok",
    "Indonesian": r"tidak (tahu|menjawab)",
    "Arabic": r"لا (اعرف|اعلم|ادري|يعرف)|رفض الاجابة",
    "Chinese": r"(不知道|拒绝回答|拒絕回答|拒答|不适用|不適用)\w*",
    "Japanese": r"(わからない|分からない|無回答)\w*",
    "Korean": unicodedata.normalize("NFKD", r"(잘 )?(모름|모르겠다|무응답)"),
}
_NON_ANSWER = re.compile(rf"[-\d\W]*({'|'.join(_NON_ANSWERS.values())})\b.*")
# The codes that surveys give to non-answers above a scale: 8 and 9, 77, 98, 999 and the like.
_MOST_RATINGS = 15
_HIGH_CODE = re.compile(r"6+|7+|8+9?|9+\d?")
_MARKUP = re.compile(r"</?[a-z][^<>]*>|\[\w\]$", re.IGNORECASE)
_PUNCTUATION = re.compile(
    r"(?<!\d)[.,:;/]|[.,:;/](?!\d)|[\s!?'\"`*_()\u2018-\u201f]|(?<=[^\W\d])[-\u2010-\u2015](?=[^\W\d])"
)
_TIME_TYPES = (datetime.date, datetime.time, datetime.timedelta, pd.Period)


def _looks_numeric(label: Label, many: bool) -> bool:
    if not isinstance(label, str):
        return is_number(label)
    text = "".join("¤" if unicodedata.category(c) == "Sc" else c for c in label)
    # "5 years" is a fair label among a few; among many, or with decimals, it is a measurement.
    measured = many or re.search(r"\d[.,]\d", text)
    return bool(_NUMBER.fullmatch(text) or (measured and _MEASUREMENT.fullmatch(text)))


def _annotated(labels: Sequence[Label]) -> list[Label]:
    """Find numbers that share one annotation, such as '70 [60-80]' or '70 years old'."""
    notes = defaultdict(list)
    for label in labels:
        match = _ANNOTATED.fullmatch(label) if isinstance(label, str) else None
        if match and (len(labels) > 10 or not match["number"].isdigit()):
            note = re.sub(r"[-\d.,]+|s\b", "", match["note"]).strip()
            notes["" if note[:1] in "[(±*†" else note].append(label)
    return max(notes.values(), key=len, default=[])


def missing_marks(labels: Iterable[Label]) -> list[Label]:
    """Find the labels that stand for a gap, such as '.' or 'n/a'."""
    return [x for x in labels if isinstance(x, str) and _MISSING_MARK.fullmatch(x)]


def non_answers(labels: Iterable[Label]) -> list[Label]:
    """Find the labels that are no answer to a question, such as "Don't know"."""
    return [x for x in labels if isinstance(x, str) and _NON_ANSWER.fullmatch(_unaccented(x))]


def _unaccented(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text.casefold())
    return "".join(x for x in letters if not unicodedata.combining(x))


def codes_apart(codes: Iterable[Label]) -> list[int]:
    """Find the codes that lie apart from a scale's, as a survey's non-answers do in any language.

    These are negative codes that mirror no positive ones, and codes such as 8, 9 or 98 after a gap.
    """
    numbers = [numeral(code) for code in codes if is_number(code)]
    whole = sorted(int(x) for x in numbers if x is not None and x % 1 == 0)
    negative = [code for code in whole if code < 0]
    scale = whole[len(negative) :]
    if len(scale) < 2:
        return []
    high: list[int] = []
    for end in range(max(2, len(scale) - 10), len(scale)):
        step = max(b - a for a, b in pairwise(scale[:end]))
        is_usual = scale[-1] > 7 and all(_HIGH_CODE.fullmatch(str(x)) for x in scale[end:])
        if is_usual and scale[end] - scale[end - 1] > step:
            scale, high = scale[:end], scale[end:]
            break
    mirrored = [-code for code in reversed(scale) if code]
    is_bipolar = negative[-len(mirrored) :] == mirrored and (0 in scale or negative == mirrored)
    return [*(negative[: -len(mirrored)] if is_bipolar else negative), *high]


def missing_codes(values: Floats) -> list[int]:
    """Find, among a rating's unlabelled numbers, codes as far out as 98 or -9."""
    if (values[:20] % 1).any() or len(codes := np.unique(values).tolist()) > _MOST_RATINGS:
        return []
    apart = codes_apart(codes) if all(x % 1 == 0 for x in codes) else []
    top = max((x for x in codes if x not in apart), default=0)
    return [x for x in apart if x <= -7 or x >= max(66, 3 * top)]


def spelled(name: Label) -> str:
    """Write a column's name as a formula needs it."""
    return str(name) if str(name).isidentifier() else f"`{name}`"


def check_text(name: Label, labels: Collection[Label]) -> None:
    """Refuse labels that are really dates or numbers."""
    sample = [x for x in islice(labels, _SAMPLE) if len(str(x)) < 60]
    marks = missing_marks(sample)
    sample = [x for x in sample if x not in marks]
    enough = max(1, (min(len(labels), _SAMPLE) - len(marks)) / 2)
    dates = [
        x
        for x in sample
        if isinstance(x, _TIME_TYPES) or (isinstance(x, str) and _DATE.fullmatch(x))
    ]
    if len(dates) >= enough:
        number = f"pd.to_datetime(data[{show(name)}]).dt.year or days since a start"
        if isinstance(dates[0], datetime.timedelta):
            number = f"data[{show(name)}] / pd.Timedelta(hours=1) for these durations"
        raise DataError(
            f"Column {show(name)} holds dates or times such as {listing(dates[:2])}. Make a "
            f"number of them, as with {number}, or write C({spelled(name)}) if these are "
            "categories."
        )
    annotated = set(_annotated(sample))
    numbers = [x for x in sample if x in annotated or _looks_numeric(x, len(sample) > 10)]
    if len(numbers) >= enough:
        known = set(numbers)
        odd = (x for x in labels if numeral(x) is None and x not in known)
        dressed = [x for x in numbers if numeral(x) is None]
        raise numbers_as_text(name, [*marks[:3], *islice(odd, 2), *(dressed or numbers)[:3]])


def numbers_as_text(name: Label, examples: Sequence[Label]) -> DataError:
    """Word the error for a column of numbers that holds text."""
    shown = listing(list(dict.fromkeys(examples))[:5])
    return DataError(
        f"Column {show(name)} holds numbers as text, such as {shown}. Read the file again with "
        "decimal=, thousands=, na_values= or dtype=, or strip the symbols and use "
        f"pd.to_numeric. Write C({spelled(name)}) if these are categories."
    )


def check_types(name: Label, labels: Collection[Label]) -> None:
    """Refuse a label that occurs both as text and as a number or boolean."""
    texts = [x for x in labels if isinstance(x, str)]
    if not 0 < len(texts) < len(labels):
        return
    others: dict[object, Label] = {}
    for label in labels:
        if not isinstance(label, str):
            others[str(label).casefold()] = others[label] = label
    for text in texts:
        twin = others.get(text.casefold(), others.get(numeral(text)))
        if twin is not None:
            raise DataError(
                f"Column {show(name)} holds both {twin} and the text {text!r}, which would count "
                "as two labels. Give it one type: read the file with dtype=, or use astype."
            )


def numeric_categories(labels: Collection[Label]) -> bool:
    """Tell whether a Categorical looks like a number that had value labels in its file."""
    numbers = sum(numeral(label) is not None for label in labels)
    mixed = 0 < sum(map(is_number, labels)) < len(labels)
    return numbers > max(len(labels) / 2, 4 if mixed else 10)


def lookalikes(tally: Mapping[Label, int]) -> list[tuple[Label, Label]]:
    """Pair each rare label with a common one that differs by punctuation, width or markup."""
    common: dict[str, Label] = {}
    pairs: list[tuple[Label, Label]] = []
    for label in sorted(tally, key=tally.__getitem__, reverse=True):
        if not isinstance(label, str):
            continue
        text = _MARKUP.sub("", html.unescape(unicodedata.normalize("NFKC", label))).casefold()
        if letters := _PUNCTUATION.sub("", text):  # the signs of 'A+' and '<5' stay
            other = common.setdefault(letters, label)
            if tally[label] < tally[other] / 2 and label.casefold() != str(other).casefold():
                pairs.append((label, other))
    return pairs


def check_spellings(name: Label, labels: Collection[Label], remedy: str) -> None:
    """Refuse labels that differ only in case or inner spacing."""
    seen: dict[str, str] = {}
    for label in labels:
        if isinstance(label, str):
            other = seen.setdefault(" ".join(label.casefold().split()), label)
            if other != label:
                raise DataError(
                    f"Column {show(name)} holds both {other!r} and {label!r}, which differ "
                    "only in case or spacing. Use one spelling, or declare them distinct "
                    f"with {remedy} or a Categorical."
                )


def _bare(name: Label) -> str:
    text = unicodedata.normalize("NFKC", str(name)).replace("ï»¿", "")
    return re.sub(r"[\W_]", "", text.casefold())


def reading_hint(columns: Sequence[Label]) -> str:
    """Guess, from a frame's column names, the option that read_csv lacked."""
    names = [str(column) for column in columns]
    if names and names[0].startswith(("ÿþ", "þÿ")):
        return " The file looks like UTF-16: use qs.read_data, or encoding='utf-16'."
    if names and names[0].lower().startswith("sep="):
        return " The first line names the separator: use qs.read_data, or sep= and skiprows=1."
    for mark in (";", "\t", "|", ","):
        if len(names) <= 2 and any(mark in name for name in names):
            return f" The header was not split: read the file with sep={mark!r}."
    if len(names) == 1 or any(name.startswith("Unnamed:") for name in names):
        return (
            " If a title or empty row stands above the header, read the file with header= "
            "(or pandas' skiprows=). If the first column names the rows, make it the index."
        )
    return ""


def unknown_column(name: Label, columns: Sequence[Label]) -> DataError:
    """Word the error for a column that the data lack."""
    bare = {_bare(column): column for column in columns}
    near = [bare[x] for x in difflib.get_close_matches(_bare(name), bare, cutoff=0.7)]
    known = f"Did you mean {listing(near)}?" if near else f"They have {listing(columns)}."
    return DataError(f"The data have no column {show(name)}. {known}{reading_hint(columns)}")
