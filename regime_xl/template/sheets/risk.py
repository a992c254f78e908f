"""What only a regime model can say: named stresses, and the book's exposure to each parameter of the model."""

from regime_xl.base import limits
from regime_xl.fitting.report import UNIDENTIFIED_REGIMES
from regime_xl.template import regime_table, styles
from regime_xl.template.fields import AUTO, Column, Field, add_fields, add_table, one_of, short_text, within
from regime_xl.template.page import Page
from regime_xl.template.status import NO_MODEL, SEE_CHECKS, add_status, failure, gaps_in, overrun, warning

STRESSES, SENSITIVITIES = 20, 800
COLUMNS = (
    Column("Name", "a label", short_text(40), regime_table.LABEL),
    Column("Spot", "relative", within(limits.SPOT_SHOCK), styles.SHOCK),
    Column("Vol", "added", within(limits.VOL_SHOCK), styles.SHOCK),
    Column("Rate", "added", within(limits.RATE), {"num_format": "+0.00%;-0.00%;0.00%"}),
    Column("Days", "that pass", within(limits.DAYS)),
    Column("Regime", "label or row", short_text(30)),
)

_MADE_UP = (
    ("A quiet week", None, None, None, 7, None),
    ("Rally", 0.05, -0.02, None, None, None),
    ("Sell-off", -0.1, 0.08, None, None, None),
    ("Rates up a point", None, None, 0.01, None, None),
    ("The regime turns", None, None, None, None, 2),
    ("Crash, and it turns", -0.2, 0.1, -0.005, 1, 2),
)
_SWITCH = Field("Calculate", "ShowSensitivity", AUTO, "auto: off for a large book", one_of(AUTO, "on", "off"))
_PRINTED = 40


def page() -> Page:
    purpose = (
        "The book under named stresses, which may put the market into another regime, and its exposure to the model."
    )
    sheet = Page("Risk", purpose, (25, 9, 9, 9, 8, 11, 12, 12, 2, 22, 15, 10, 12), f"N{_PRINTED}")
    sheet.section("B5:I5", '="Stresses, on the "&Basis&" basis"')
    stresses = add_table(sheet, "B7", "Stresses", COLUMNS, STRESSES, _MADE_UP)
    sheet.names["BelowStresses"] = stresses.moved(down=STRESSES)
    regimes, profits = (stresses.column(len(COLUMNS) + at) for at in (0, 1))
    sheet.text(regimes.row(-1), "Starts in", styles.HEADER)
    sheet.array(regimes, "=StressRegimes", styles.RESULT | styles.SHRUNK)
    sheet.text(profits.row(-1), "Profit", styles.HEADER)
    sheet.array(profits, '=IF(StressIsFilled,StressResults,"")', styles.AXIS | styles.WHOLE, "StressProfits")

    sheet.section("K5:N5", "Sensitivities, on the model basis")
    add_fields(sheet, "K6", [_SWITCH])
    sheet.text("K4", "Fit 2 small is the fit's second period, with its small jumps.", styles.NOTE)
    table = sheet.headed("K7", ["Regime or event", "Parameter", "Step", "Change"], SENSITIVITIES)
    sheet.style("K7:L7", styles.HEADER | styles.LEFT)
    # Workings has a blank where a change failed, and the header again in every row if nothing moves the book.
    shown = '=IF((ExposureSteps="")+(ExposureSteps&""="Step"),"",IF(Exposures="",NA(),Exposures))'
    sheet.array(table, shown, styles.TEXT | styles.LEFT | styles.SHRUNK, "Sensitivities")
    sheet.style(table.column(2), styles.TEXT | styles.PRICE)
    sheet.style(table.column(3), styles.TEXT | styles.MONEY)

    findings = [
        NO_MODEL,
        overrun("Stresses", "stresses"),
        failure('BookVerdict="FAIL"', "Mend Book first."),
        gaps_in("StressProfits", "A stress has no value."),
        warning('AND(FindsExposures,INDEX(ExposureHeader,1)="")', f"There are no sensitivities. {SEE_CHECKS}"),
        gaps_in("Sensitivities", "A sensitivity has no value."),
        warning(
            "COUNT(ExposureSteps)=ROWS(ExposureSteps)", f"Only the first {SENSITIVITIES} sensitivities are listed."
        ),
        warning(
            'AND(IsFitted,SUMPRODUCT(--(StressRegimes<>""))>0)', f"{UNIDENTIFIED_REGIMES} Clear the column Regime."
        ),
    ]
    add_status(sheet, findings, '"Every stress has a value."&IF(FindsExposures,""," Sensitivities are off.")')
    return sheet
