"""What the text of a header says: a field such as the close, the name of a series, or both."""

import re
import unicodedata
from enum import IntEnum
from functools import lru_cache
from typing import NamedTuple

from regime_xl.inputs.symbols import ticker
from regime_xl.inputs.text import fold

VIX = "VIX"


class Field(IntEnum):
    """The prices come first, from the most wanted."""

    ADJUSTED = 1
    CLOSE = 2
    LAST = 3
    UNSTATED = 4
    IMPLIED = 5
    DATE = 6
    TIME = 7
    TICKER = 8
    HIGH = 9
    OTHER = 10
    UNKNOWN = 11


class Header(NamedTuple):
    field: Field = Field.UNSTATED
    name: str = ""


def _any_of(words: str) -> str:
    return f"(?:{'|'.join(words.split())})"


_CLOSE = _any_of(
    "close closing closelast settle settlement prc prccd schluss schlusskurs clôture cloture cierre fechamento "
    "chiusura slot slotkoers zamkniecie zamknięcie kapanış 終値 收盘 收盘价 收盤 收市 종가 закрытие"
)
_LAST = _any_of(
    "last latest lasttrade price prices nav mid mark zuletzt kurs letzter dernier cours último ultimo precio "
    "preço prezzo laatste koers ostatnio senaste şimdi цена terakhir"
)
_ADJUSTED = _any_of("adj adjusted splitadjusted ajustado ajusté ajustée bereinigt bereinigter")
_HIGH = _any_of(
    "high hoch haut plushaut máximo máxima massimo hoog max najwyzszy högsta yüksek макс 高値 高 最高 最高价 고가"
)
_OTHER = _any_of(
    "open opening low volume vol change chg pctchange pctchg changepct percentchange changepercent netchange return "
    "returns ret logreturn logreturns bid ask vwap average avg turnover trades transactions openint openinterest "
    "dividend dividends div divcash dividendamount exdividend split splits stocksplits splitfactor splitratio "
    "splitcoefficient capitalgains marketcap currency exchange per year month week weekday volatility "
    "(?:prev|previous|prior)(?:day)?close unadjustedvolume changeovertime theo delta gamma theta vega rho "
    "eröffn eröffnung erster tief volumen umsatz stücke ouv ouverture bas plusbas variation apertura abertura mínimo "
    "mínima minimo var laag min otwarcie najnizszy wolumen zmiana öppen lägsta açılış düşük hac hacim fark откр мин "
    "объём изм 始値 安値 出来高 変化率 前日比 开盘 开盘价 低 最低 最低价 交易量 成交量 涨跌幅 시가 저가 거래량 변동"
)
_PRICE = "(?:prices?|value)?"
_SPELLINGS = {
    Field.ADJUSTED: rf"{_ADJUSTED}(?:{_CLOSE}|{_LAST})?{_PRICE}|(?:{_CLOSE}|{_LAST}){_ADJUSTED}|adjcloseadjusted.*"
    r"|totreturnindex.*|totalreturnindex",
    Field.CLOSE: rf"(?:px|price|daily|official|unadjusted|unadj|raw)?{_CLOSE}{_PRICE}|closecloseprice.*",
    Field.LAST: rf"(?:px|stock|share|spot)?{_LAST}{_PRICE}",
    Field.IMPLIED: r"(?:[0-9]+d(?:ay)?|atm)?(?:iv|ivol|imp(?:lied)?vol(?:atility)?)(?:[0-9]+d?)?|[0-9]+dayimpvol.*",
    Field.DATE: r"(?:trade|trading|observation|price|effective|asof|exchange)?(?:dates?|datetime|day|timestamp)|unix"
    r"|datum|fecha|data|tarih|дата|tanggal|日付け?|日期|날짜|attributes|fields?",
    Field.TIME: "time|zeit|uhrzeit|heure|hora",
    Field.TICKER: r"(?:stock|ticker|act)?(?:tickers?|symbols?|name|code)|underlying|security|stock|asset|instrument"
    r"|ric|tic|permno|secid",
    Field.HIGH: rf"(?:px|price|daily|{_ADJUSTED})?{_HIGH}{_PRICE}",
    Field.OTHER: rf"(?:px|price|daily|total|{_ADJUSTED})?{_OTHER}{_PRICE}",
}
_FIELDS = re.compile("|".join(f"(?P<{field.name}>{spelling})" for field, spelling in _SPELLINGS.items()))
_ALONE = {"value": Field.LAST, "index": Field.OTHER}
"""These are parts of names too."""
_WORDS = "LOW OPEN BID DIV DAY DATA NAV MID MARK MAX MIN VAR AVG BAS TIC RIC PRC IVOL"
WORD_TICKERS = frozenset(_WORDS.split())
"""Tickers that are also fields."""

_CURRENCY = r"USD|EUR|GBP|GBX|JPY|CHF|CAD|AUD|INR|[$€£]"
_IDLE = re.compile(
    rf"^(?:[0-9]\. |Unnamed: .*)|\.[0-9]$|_[xy]$|\s*[(\[](?:in )?(?:{_CURRENCY}|%)[)\]]|^(?:{_CURRENCY})$"
    r"|(?i:[ _](?:stock )?(?:historical (?:data|prices)|price history|history))$"
)
"""Alpha Vantage's numbering, pandas' marks on a header that is blank or repeated, units, and the end of a title."""
_SEPARATOR = re.compile(r"[-\s_.:,|/()\[\]']+")
_VENUE = re.compile(r"^[A-Z_]+: ?(?=\S)|\.(?:US|O|OQ|N|X)$|(?: U[SNWQP])? (?:EQUITY|INDEX|CURNCY|COMDTY)$")
_TICKER = re.compile(r"[/^$.]?[A-Z]{1,5}[0-9]{0,2}(?:[-./=][A-Z]{1,4})?|[0-9]{4,6}\.[A-Z]{1,2}")
_NOT_TICKERS = {"DATA", "DAILY", "TABLE", "SHEET", "CHART", "QUOTE", "TEST", "FILE", "RAW", "CSV", "NA", "NAN", "NULL"}
_INDICES = {
    "SPX": "sp500 sp500index inx us500 spx",
    VIX: "vix vixcls cboevix cboevolatility cboevolatilityindex sp500vix",
    "NDX": "nasdaq100 ndx",
    "RUT": "russell2000 rut",
}
_INDEX_OF = {spelling: index for index, spellings in _INDICES.items() for spelling in spellings.split()}
_IN_TITLE = re.compile(r"\(([^()]+)\)|(?i:ticker|symbol)\s*[:=]\s*(\S+)")


@lru_cache(maxsize=1024)
def read_header(text: str) -> Header:
    """Of such as Adj Close, AAPL, AAPL.Close, Close_AAPL or AAPL IV."""
    if not fold(text := _IDLE.sub("", " ".join(text[:120].split()))):
        return Header(Field.OTHER) if "%" in text or "+" in text else Header()  # The change is +/- % in German.
    if field := _ALONE.get(fold(text)) or _field(text):
        return Header(field)
    text = text.strip("()[]' ") if text[0] in "([" else text
    cuts = [(text[: cut.start()], text[cut.end() :]) for cut in _SEPARATOR.finditer(text)]
    found = [Header(field, name) for name, end in cuts if (field := _field(end))][:1]
    found += [Header(field, name.strip(")]")) for start, name in cuts[::-1] if (field := _field(start))][:1]
    if not (found := [each for each in found if each.field not in (Field.DATE, Field.TICKER)]):
        return Header(name=text)
    if named := [each for each in found if each.name in WORD_TICKERS or not _field(each.name)]:
        field, name = min(named, key=lambda each: (not is_ticker(each.name), each.field))
        return Header(field, _IDLE.sub("", name))
    return Header(Field.OTHER)  # Such as Close Change.


def standard_name(name: str) -> str:
    """The ticker without its exchange: AAPL for NASDAQ:AAPL, aapl.us or AAPL US Equity, and SPX for S&P 500."""
    bracketed = next((match[1] for match in _IN_TITLE.finditer(name) if match[1] and is_ticker(match[1])), name)
    bare = _VENUE.sub("", " ".join(unicodedata.normalize("NFKC", bracketed).upper().rstrip(". ").split()))
    return _INDEX_OF.get(fold(bare)) or ticker(bare)[:40]


def is_ticker(name: str) -> bool:
    """Whether a name is spelled as tickers are. Apple is not."""
    bare = _VENUE.sub("", name.upper())
    is_spelled = _TICKER.fullmatch(bare) and (name.islower() or bare in name) and bare not in _NOT_TICKERS
    return bool(is_spelled) or fold(bare) in _INDEX_OF


def ticker_in_title(title: str) -> str:
    """From such as AAPL, Symbol: AAPL or Apple Inc. (AAPL). Empty for any other title."""
    names = (title, *(match[1] or match[2] for match in _IN_TITLE.finditer(title)))
    return next((name for name in names if is_ticker(name) and not _IDLE.fullmatch(name)), "")


def ticker_in_file_name(stem: str) -> str:
    """From such as AAPL, aapl_us_d, vix-daily or prices_AAPL_2025. Empty unless it is plain which word is meant."""
    stem = _IDLE.sub("", stem).removesuffix("_us_d")
    if is_ticker(stem) and (stem.isupper() or (len(stem) > 2 and stem.isalpha()) or fold(stem) in _INDEX_OF):
        return stem
    words = [word for word in _SEPARATOR.split(stem) if is_ticker(word) and (word.isupper() or word in _INDEX_OF)]
    return words[0] if len(words) == 1 else ""


def _field(text: str) -> Field | None:
    match = _FIELDS.fullmatch(fold(text))
    return Field[match.lastgroup] if match and match.lastgroup else None
