"""The field and the name of each column of a block, from all the rows above its prices."""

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
    return found


def _read_row(texts: Sequence[str], date: int) -> list[Header]:
    """LOW is a ticker among tickers. Beside Close it is a field, and MA is a moving average."""
    if set("ohlc") <= set(texts):
        texts = [_INITIALS.get(text, text) for text in texts]
    headers = [read_header(text) for text in texts]
    if texts[date] in WORD_TICKERS and headers[date].field != Field.DATE:
        headers[date] = Header(name=texts[date])
    values = [(text, header) for at, (text, header) in enumerate(zip(texts, headers, strict=True)) if at != date]
    fields = {header.field for text, header in values if not header.name and text.upper() not in WORD_TICKERS}
    if fields & {Field.ADJUSTED, Field.CLOSE, Field.LAST}:
        return [
            Header(Field.UNKNOWN, each.name) if at != date and _is_extra(each) else each
            for at, each in enumerate(headers)
        ]
    names = [header.name for _, header in values if header.name]
    spelled = str.upper if names and all(map(str.islower, names)) else str
    for at, text in enumerate(texts):
        if at != date and spelled(text) in WORD_TICKERS and Field.HIGH not in fields:
            headers[at] = Header(name=text)
        elif at != date and names and text.isupper() and headers[at] in (Header(Field.HIGH), Header(Field.OTHER)):
            headers[at] = Header(Field.UNKNOWN, text)  # It could be a ticker, so a note will name it.
    return headers


def _is_extra(header: Header) -> bool:
    if not header.name or header.field > Field.UNSTATED or standard_name(header.name) == VIX:
        return False
    return header.field == Field.UNSTATED or not (is_ticker(header.name) and header.name.isupper())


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
