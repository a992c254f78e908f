"""The field and the name of each column of a block, from all the rows above its prices."""

import re
from collections.abc import Sequence

from regime_xl.history.reading.vocabulary import (
    VIX,
    WORD_TICKERS,
    Field,
    Header,
    is_ticker,
    read_header,
    standard_name,
    ticker_in_title,
)

_INITIALS = {"o": "open", "h": "high", "l": "low", "c": "close", "v": "volume"}
_INDICATOR = re.compile(r"(?:[A-Z]{0,2}MA|RSI|MACD|ATR|ADX|CCI|OBV|ROC|MFI|SAR|PE|EPS|[KDJ])[0-9]*")
"""What charting programs add to a download. Some are tickers too."""


def read_headers(rows: Sequence[Sequence[str]], date: int, has_neighbours: bool) -> list[Header]:
    """`date` is the place of the column of dates. `has_neighbours` tells whether other blocks stand beside this one.

    A lower row outranks a higher one. A title, or a merged cell, also serves the columns to its right.
    """
    width, own, spanning = len(rows[0]), list[list[Header]](), []
    for texts in reversed(rows):
        headers, others = _read_row(texts, date), [text for at, text in enumerate(texts) if text and at != date]
        is_lowest = not any(header != Header() for row in own for at, header in enumerate(row) if at != date)
        if others and not is_lowest and headers[date].name and not ticker_in_title(headers[date].name):
            continue  # A label and its value, such as Period and D.
        if not (is_lowest and others) and not has_neighbours and len(set(others)) < 2:
            headers = [each._replace(name=ticker_in_title(each.name)) for each in headers]
        own.append(headers)
        spanning.append(_spread(headers, date, only_title=is_lowest and bool(others)))
    found = [_merged([row[at] for row in own], [row[at] for row in spanning]) for at in range(width)]
    prices = [each for at, each in enumerate(found) if each.field <= Field.LAST and at != date]
    tickers = {each.name for row in own[1:] for each in row if is_ticker(each.name)}
    if len(tickers) == 1 and prices and not any(each.name for each in prices):  # It stands to the right of the close.
        return [each._replace(name=each.name or min(tickers)) for each in found]
    for at in range(date + 2, width):
        if found[at] == Header(Field.IMPLIED):  # A bare IV is that of the prices before it.
            found[at] = Header(Field.IMPLIED, found[at - 1].name * (found[at - 1].field <= Field.UNSTATED))
    return found


def _read_row(texts: Sequence[str], date: int) -> list[Header]:
    if set("ohlc") <= set(texts):
        texts = [_INITIALS.get(text, text) for text in texts]
    key = read_header(texts[date])
    if texts[date] in WORD_TICKERS and key.field != Field.DATE:
        key = Header(name=texts[date])
    texts = [*texts[:date], *texts[date + 1 :]]
    headers = [read_header(text) for text in texts]
    fields = {each.field for text, each in zip(texts, headers, strict=True) if _is_plain_field(text, each)}
    if fields & {Field.ADJUSTED, Field.CLOSE, Field.LAST}:
        headers = _among_fields(texts, headers)
    else:
        headers = _among_tickers(texts, headers, has_high=Field.HIGH in fields)
    return [*headers[:date], key, *headers[date:]]


def _is_plain_field(text: str, header: Header) -> bool:
    return header.field != Field.UNSTATED and not header.name and text.upper() not in WORD_TICKERS


def _among_fields(texts: Sequence[str], headers: list[Header]) -> list[Header]:
    """The row of one ticker's download. Another ticker must state its field, or stand out in capitals at the end."""
    last = max(
        at for at, text in enumerate(texts) if _is_plain_field(text, headers[at]) and headers[at].field != Field.IMPLIED
    )
    found = []
    for at, header in enumerate(headers):
        is_capitals = header.name.isupper() and is_ticker(header.name) and not _INDICATOR.fullmatch(header.name)
        stands_out = header.field != Field.UNSTATED or (at > last and not texts[last].isupper())
        is_known = not header.name or header.field > Field.UNSTATED or standard_name(header.name) == VIX
        found.append(header if is_known or (is_capitals and stands_out) else Header(Field.UNKNOWN, texts[at]))
    return found


def _among_tickers(texts: Sequence[str], headers: list[Header], has_high: bool) -> list[Header]:
    """Here LOW and OPEN are tickers, unless High stands beside them."""
    names = [header.name for header in headers if header.name]
    spelled = str.upper if names and all(map(str.islower, names)) else str
    found = []
    for text, header in zip(texts, headers, strict=True):
        if spelled(text) in WORD_TICKERS and not has_high:
            header = Header(name=text)
        elif names and text.isupper() and header in (Header(Field.HIGH), Header(Field.OTHER)):
            header = Header(Field.UNKNOWN, text)  # It could be a ticker, so a note will name it.
        found.append(header)
    return found


def _spread(headers: list[Header], date: int, only_title: bool) -> list[Header]:
    """Each blank takes what stands to its left, or with `only_title` the ticker above the dates."""
    title = headers[date] if headers[date].field <= Field.IMPLIED else Header()
    if only_title:
        return [Header(name=ticker_in_title(title.name) * (not title.name.islower()))] * len(headers)
    found, last = [], title
    for at, header in enumerate(headers):
        last = last if at == date or header == Header() or header.field == Field.TICKER else header
        found.append(last)
    return found


def _merged(own: list[Header], spanning: list[Header]) -> Header:
    field = next((each.field for each in own + spanning if each.field != Field.UNSTATED), Field.UNSTATED)
    names = [each.name for each in own if each.name] or [each.name for each in spanning if each.name]
    return Header(field, max(names, key=lambda name: bool(ticker_in_title(name)), default=""))
