"""How people write names, numbers, dates and the lack of a value."""

import re
import unicodedata

NULLS = ("", "NA", "N/A", "#N/A", "<NA>", "NaN", "nan", "NULL", "null", "?", "\\N")
_MISSING = {word.casefold() for word in NULLS}
_NO_NUMBER = {"none", "nil", "missing", "n.a.", ".", "-", "--", "\N{EN DASH}", "\N{EM DASH}"}
_NO_NUMBER |= {"#div/0!", "#value!", "#ref!", "#name?", "#num!", "#null!"}  # a formula's errors
_PLAIN = {
    **{code + 0xFEE0: chr(code) for code in range(0x21, 0x7F)},  # full-width letters and digits
    **dict.fromkeys((0xA0, 0x2009, 0x202F), " "),
    **dict.fromkeys((0x200B, 0xFEFF), ""),
}
FLAGS = {"True": 1.0, "False": 0.0}

_MONTH = r"(jan|feb|mar|apr|may|jun|jul|aug|sep|oct|nov|dec)[a-z]*\.?"
_DATE = re.compile(
    rf"(\d{{4}}([-/.])\d\d?\2\d\d?|\d\d?([-/.])\d\d?\3\d\d(\d\d)?|\d\d?:\d\d(:[\d.]+)?"
    rf"|\d\d?[- ]{_MONTH}[- ]\d{{2,4}}|{_MONTH} \d\d?,? \d{{4}})([ T].*)?",
    re.IGNORECASE,
)
_PRICE = re.compile(r"[(+-]?[$£¥]")
_UNIT = re.compile("[$€£¥%]")
_UNNAMED = re.compile(r"(Unnamed: \d+(\.\d+)?)?")  # pandas reads an empty name as one of these
_MEASURE = re.compile(r"-?[\d.,]++ ?([^\d\s@]{1,8})")


def _pattern(mark: str, groups: str) -> re.Pattern[str]:
    whole = rf"[1-9]\d{{0,2}}(?:[{groups}]\d{{3}})+|\d*+"
    return re.compile(
        rf"([+-]?)[$€£¥]? ?(-?)({whole})(?:[{mark}](\d*+))?([eE][+-]?\d++)? ?([$€£¥%]?)", re.ASCII
    )


# By decimal mark. Where a file gives no sign of its mark, 1,234 is not taken for a number.
_NUMBERS = {".": _pattern(".", ", '"), ",": _pattern(",", ". '"), "": _pattern(".", " '")}


def tidy(text: str) -> str:
    """Without padding, and with one spelling for each letter and for the space."""
    if not text.isascii():
        text = unicodedata.normalize("NFC", text).translate(_PLAIN)
    return text.rstrip("\0").strip()  # an export of fixed width may pad with NUL


def key(name: str) -> str:
    """What two spellings of a name have in common."""
    return re.sub(r"[\s_-]+", "", name.casefold()) or name


def word(text: str, kept: frozenset[str] = frozenset()) -> str:
    """A cell in the form in which it is compared and stored. A missing one is empty."""
    text = tidy(text)
    if (folded := text.casefold()) in _MISSING:
        return text if text in kept else ""
    if folded in ("true", "false"):
        return folded.title()
    return text[:-2] if text.endswith(".0") and text[:-2].lstrip("-").isdigit() else text


def number(text: str, decimal: str) -> float | None:
    """The value of a word such as 1e-3, $1,200.50, (7), 12% or True."""
    if text in FLAGS:
        return FLAGS[text]
    if text.lstrip("+-").casefold() in ("inf", "infinity"):
        return float("inf")
    if text.startswith("(") and text.endswith(")"):
        text = "-" + text[1:-1]
    elif text.endswith("-"):
        text = "-" + text[:-1]
    text = text.replace("\N{MINUS SIGN}", "-").replace("\N{RIGHT SINGLE QUOTATION MARK}", "'")
    if not decimal and is_price(text):
        decimal = "."
    if not (match := _NUMBERS[decimal].fullmatch(text)):
        return None
    sign, late_sign, whole, fraction, exponent, unit = match.groups("")
    if not (whole or fraction) or (sign and late_sign) or (exponent and unit):
        return None
    whole = whole if whole.isdigit() else re.sub(r"\D", "", whole)
    return float(f"{sign}{late_sign}{whole}.{fraction}{'e-2' if unit == '%' else exponent}")


def lacks_number(text: str) -> bool:
    """Whether a word means "missing" among numbers. Among categories, "None" is one of them."""
    return text.casefold() in _MISSING or text.casefold() in _NO_NUMBER


def is_price(text: str) -> bool:
    """Whether it starts with a currency that groups thousands by commas, as the euro may not."""
    return bool(_PRICE.match(text))


def unit(number: str) -> str:
    """The currency or the per cent sign of a number, if it has one."""
    return found[0] if (found := _UNIT.search(number)) else ""


def is_padded(text: str) -> bool:
    """Whether a word is a whole number with leading zeros, as a postal code may be."""
    return len(text) > 1 and text[0] == "0" and text.isascii() and text.isdigit()


def is_unnamed(name: str) -> bool:
    """Whether a header's cell gives its column no name."""
    return bool(_UNNAMED.fullmatch(tidy(name)))


def is_date(text: str) -> bool:
    """Whether a word is a date or a time of day."""
    return bool(_DATE.fullmatch(text))


def common_unit(words: set[str]) -> str | None:
    """The "kg" of words that are all like "3.5 kg"."""
    units = {match and match[1] for match in map(_MEASURE.fullmatch, words)}
    return units.pop() if len(units) == 1 else None
