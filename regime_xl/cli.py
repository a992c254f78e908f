"""The `regime-xl` command line."""

import argparse
import errno
import glob
import io
import os
import re
import signal
import sys
from collections.abc import Callable, Sequence
from pathlib import Path
from typing import Any, NoReturn, TypeAlias

from regime_xl.base import limits
from regime_xl.base.errors import InputError, RegimeError
from regime_xl.chains import EXERCISES
from regime_xl.commands.calculations import calibrate, fit, price, quotes
from regime_xl.commands.regimes import estimate
from regime_xl.inputs.calendars import read_moment
from regime_xl.inputs.cells import bounded
from regime_xl.inputs.labels import one_of
from regime_xl.inputs.text import is_number
from regime_xl.models.model import RULES
from regime_xl.models.settings import VARIANTS
from regime_xl.sheet.kinds import whole
from regime_xl.sheet.reports import BY
from regime_xl.version import VERSION

_Add: TypeAlias = Callable[..., Any]
"""A parser's `add_argument`."""
_BAND = limits.Limit("within", 1e-6, 5, "a share of the forward, such as 30%")
_EXPIRIES = "in years, such as 0.5,1; with a date, also such as 2026-06-18,6M"
_FREE = 'columns to fit, such as "Vol,Jump Mean" (default: all non-zero but Nodes and Start)'


class _Parser(argparse.ArgumentParser):
    def __init__(self, **settings: Any) -> None:
        super().__init__(**settings, allow_abbrev=False)

    def error(self, message: str) -> NoReturn:
        self.exit(2, f"{self.prog}: {message.rstrip('.')}. See {self.prog} --help.\n")


def main(arguments: Sequence[str] | None = None) -> int:
    """Run a command. A failure is one line on standard error and a status that is not 0."""
    for stream in (sys.stdout, sys.stderr):
        if isinstance(stream, io.TextIOWrapper):  # Redirected on Windows, it would be in the system's code page.
            stream.reconfigure(encoding="utf-8", errors="backslashreplace")
    given = _parser().parse_args(_negatives_joined(sys.argv[1:] if arguments is None else arguments))
    # Unwind as for Ctrl+C, so that half-written files are removed.
    previous = signal.signal(signal.SIGTERM, signal.default_int_handler)
    try:
        if "files" in given:
            given.files = [path for pattern in given.files for path in _matches(pattern)]
        given.run(given)
        sys.stdout.flush()
    except (RegimeError, OSError) as error:
        if _reader_has_left(error):
            os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        else:
            print(f"regime-xl {given.command}: {_one_line(error)}", file=sys.stderr)
        return 1
    except KeyboardInterrupt:
        print(f"regime-xl {given.command}: interrupted.", file=sys.stderr)
        return 130
    finally:
        signal.signal(signal.SIGTERM, previous)
    return 0


def _matches(pattern: Path) -> list[Path]:
    """The files that a name with * or ? stands for. Windows' shells leave that to the program."""
    if not {"*", "?"} & set(str(pattern)) or os.path.lexists(pattern):
        return [pattern]
    found = sorted(glob.glob(str(pattern).replace("[", "[[]")))  # noqa: PTH207 (Path.glob refuses an absolute pattern)
    if not found:
        raise InputError(f"No file matches {pattern}. Check the name and the current folder.")
    return list(map(Path, found))


def _reader_has_left(error: Exception) -> bool:
    """Whether the program that reads our output, such as `head`, has seen enough. Windows has its own error for it."""
    on_windows = isinstance(error, OSError) and error.errno == errno.EINVAL and error.filename is None
    return isinstance(error, BrokenPipeError) or (sys.platform == "win32" and on_windows)


def _one_line(error: Exception) -> str:
    """With the worksheet functions' arguments spelled as the flags that stand for them."""
    return re.sub(r"\b(valuation|expiry)_date\b", r"--\1-date", " ".join(str(error).split()))


def _parser() -> argparse.ArgumentParser:
    parser = _Parser(prog="regime-xl", description="Option prices, smiles and risk from a table of market regimes.")
    parser.add_argument("--version", action="version", version=f"regime-xl {VERSION}")
    commands = parser.add_subparsers(dest="command", required=True, metavar="COMMAND")

    def command(name: str, run: Callable[[argparse.Namespace], None], help: str, *groups: Callable[..., None]) -> _Add:
        each = commands.add_parser(name, help=help, description=help)
        each.set_defaults(run=run)
        for group in groups:
            group(each.add_argument)
        return each.add_argument

    add = command("start", _setup, "Install the add-in, write the template and open it.", _host_flag)
    add("out", nargs="?", type=Path, metavar="OUT", help="the workbook (default: regime_xl.xlsx or .xlsm, here)")
    command("install", _setup, "Install the add-in for the current user.", _host_flag)
    command("uninstall", _setup, "Remove the add-in.", _host_flag)
    command("doctor", _setup, "Check each link from the spreadsheet program to a price.", _host_flag)

    add = command("template", _setup, "Write the workbook with its values computed.", _force_flag)
    add("out", type=Path, metavar="OUT", help=".xlsx for LibreOffice, or .xlsm for Excel")
    add = command("recalc", _setup, "Recalculate a workbook in headless LibreOffice.", _force_flag)
    add("source", type=Path, metavar="IN", help="any workbook")
    add("out", type=Path, metavar="OUT", help=".xlsx or .pdf")

    add = command("price", price, "Print calls, puts and implied volatilities as CSV.", _rule_flags)
    add("file", type=Path, metavar="FILE", help="a regime table, as CSV or xlsx, or a model text")
    add("--spot", required=True, type=_number(limits.SPOT), help="price of the underlying")
    add("--strikes", required=True, type=_typed(_strikes), help="such as 90,100,110")
    add("--expiries", required=True, type=_split, help=_EXPIRIES)
    add("--rate", default=0.0, type=_number(limits.RATE), help="continuous (default 0)")
    add("--dividend", default=0.0, type=_number(limits.DIVIDEND), help="continuous yield (default 0)")
    add("--events", type=Path, metavar="FILE", help="an events table, to go with a regime table")
    add("--valuation-date", type=_typed(read_moment), help="such as 2026-01-15 (default: a model text's own date)")

    add = command("risk", _risk, "Print the value and Greeks of an account as CSV.")
    add("export", type=Path, metavar="EXPORT", help="a broker's export or a table of positions, as CSV or xlsx")
    add("--underlyings", type=Path, metavar="FILE", help="a table headed Underlying, with Spot, Beta and the like")
    add("--valuation-date", type=_typed(read_moment), help="such as 2026-01-15 (default: the export's)")
    add("--rate", type=_rate_or_file, help="continuous, or a file of Expiry and Rate (default 0, with a warning)")
    add("--by", default="line", type=_typed(one_of(*BY)), help=f"{', '.join(BY)} (default line)")
    add("--history", nargs="+", type=Path, metavar="FILE", help="daily prices, the market first: also print 99%% VaR")

    add = command("quotes", quotes, "Print option chains as Expiry, Strike, Forward, Vol.", _chain_flags)
    add("--spreads", action="store_true", help="also print Bid Vol and Ask Vol")

    add = command("fit", fit, "Fit a model to option chains, and print its text.", _chain_flags, _rule_flags)
    add("--model", type=Path, metavar="FILE", help="the start, as a model text or a regime table (default: its own)")
    add("--events", type=Path, metavar="FILE", help="an events table, such as earnings dates, whose sizes are fitted")
    add("--free", help=_FREE)
    add("--no-periods", action="store_true", help="add no periods between the expiries")

    add = command(
        "calibrate", calibrate, "Fit a regime table to option chains, and print it as CSV.", _chain_flags, _rule_flags
    )
    add("--regimes", required=True, type=Path, metavar="TABLE", help="the starting table, as CSV or xlsx")
    add("--free", help=_FREE)

    add = command("estimate", estimate, "Estimate regimes from a price history, and print the model's text.")
    add("files", nargs="+", type=Path, metavar="FILE", help="daily prices, as CSV or xlsx")
    add("--underlying", metavar="TICKER", help="the series to use (default: the first)")
    add("--regimes", default=3, type=_typed(whole(limits.ESTIMATED_REGIMES)), help="2 or 3 (default 3)")
    add("--years", default=10.0, type=_number(limits.HISTORY_YEARS), help="how many of the last to use (default 10)")
    return parser


def _setup(given: argparse.Namespace) -> None:
    from regime_xl.commands import setup  # Here, so that `price` does not load the hosts and the template.

    getattr(setup, given.command)(given)


def _risk(given: argparse.Namespace) -> None:
    from regime_xl.commands.accounts import risk

    risk(given)


def _host_flag(add: _Add) -> None:
    add("--host", choices=("excel", "libreoffice"), help="only this program (default: those found)")


def _force_flag(add: _Add) -> None:
    add("--force", action="store_true", help="replace OUT if it exists")


def _rule_flags(add: _Add) -> None:
    add("--switching", default="schedule", type=_typed(one_of(*RULES)), help=f"{', '.join(RULES)} (default schedule)")
    add("--switches", type=_typed(whole(limits.SWITCHES)), help="how many, or the cap under random")
    add("--variant", default="exact", type=_typed(one_of(*VARIANTS)), help=f"{', '.join(VARIANTS)} (default exact)")


def _chain_flags(add: _Add) -> None:
    add("files", nargs="+", type=Path, metavar="FILE", help="a chain, a volatility matrix or a list, as CSV or xlsx")
    add("--valuation-date", help="such as 2025-10-01 or '2025-10-01 10:30', if the files do not give it")
    add("--spot", type=_number(limits.SPOT), help="price of the underlying, if the files do not give it")
    add("--rate", type=_number(limits.RATE), help="continuous (default: estimated from calls and puts)")
    add("--expiry-date", help="for a chain of one expiry that does not give it")
    add("--within", type=_number(_BAND), help="keep only strikes this near the forward, such as 30%%")
    add("--exercise", default="auto", type=_typed(one_of(*EXERCISES)), help="auto (default), european or american")
    add("--cash-dividends", type=Path, metavar="FILE", help="a table headed Date and Amount, by ex-date")
    add("--dividend", type=_number(limits.DIVIDEND), help="continuous yield, where the quotes do not imply it")
    add("--sheet", action="append", metavar="NAME", help="the sheet of a workbook to read, or all; may be repeated")
    add("--underlying", metavar="TICKER", help="the one to read, if the files hold several")


def _typed(parse: Callable[[str], Any]) -> Callable[[str], Any]:
    """A cell's parser, reporting as argparse expects."""

    def convert(text: str) -> Any:
        try:
            return parse(text)
        except InputError as error:
            raise argparse.ArgumentTypeError(str(error)) from None

    return convert


def _number(limit: limits.Limit) -> Callable[[str], Any]:
    return _typed(bounded(limit))


def _rate_or_file(text: str) -> float | Path:
    return _number(limits.RATE)(text) if is_number(text) else Path(text)


def _strikes(text: str) -> list[float]:
    return list(map(bounded(limits.STRIKE), _split(text)))


def _split(text: str) -> list[str]:
    """The items between commas; or between semicolons, where the comma is the decimal mark."""
    return text.strip(" ,;").split(";" if ";" in text else ",")


def _negatives_joined(arguments: Sequence[str]) -> list[str]:
    """argparse takes the value in `--rate -0.5%` for a flag, but not that in `--rate=-0.5%`."""
    joined: list[str] = []
    for each in arguments:
        if joined and re.fullmatch(r"--[a-z-]+", joined[-1]) and re.match(r"-[\d.]", each):
            joined[-1] += f"={each}"
        else:
            joined.append(each)
    return joined
