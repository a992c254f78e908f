"""Made-up exports in the layouts of six brokers, and the ways in which one reaches a sheet."""

import csv
import datetime as dt
import io
import re

from regime_xl import udfs

SCHWAB = """\
"Positions for All-Accounts as of 04:15 PM ET, 03/02/2026"

"Joint_Account ...4711"
"Symbol","Description","Qty (Quantity)","Price","Price Chng % (Price Change %)","Mkt Val (Market Value)","Cost Basis",\
"Security Type",
"BRK/B","BERKSHIRE CL B","1,200","$500.00","0.5%","$600,000.00","$480,000.00","Equity",
"BRKB 06/18/2026 520.00 C","CALL BERKSHIRE $520 EXP 06/18/26","-3","$11.50","1%","-$3,450.00","-$4,200.00","Option",
"912800AB1","US TREASURY BILL DUE 05/05/26","10,000","$99.50","0%","$9,950.00","$9,900.00","Fixed Income",
"Cash & Cash Investments","--","--","--","--","$250.00","--","Cash and Money Market",
"Account Total","--","--","--","--","$606,750.00","--","--",

"IRA"
"Symbol","Description","Quantity","Price","Market Value","Cost Basis","Security Type",
"NA","NANO LABS","50","$4.00","$200.00","N/A","Equity",
"GONE","SOLD OUT INC","0","$7.00","$0.00","N/A","Equity",
"Account Total","--","--","--","$200.00","--","--",
"""
FIDELITY = """\
Account Number,Account Name,Symbol,Description,Quantity,Last Price,Current Value,Cost Basis Total,\
Average Cost Basis,Type
Z47110000,Joint_Account,SPAXX**,HELD IN MONEY MARKET,,,$310.00,,,Cash,
Z47110000,Joint_Account,XYZ,XYZ COVERED CALL 500 ETF,300,$41.00,"$12,300.00",$9000.00,$30.00,Cash,
Z47110000,Joint_Account,-XYZ260417P37.5,XYZ APR 17 2026 $37.50 PUT,2,$0.80,$160.00,$220.00,$1.10,Margin,
Z47110000,Joint_Account,-XYZ1260417C5,XYZ1 APR 17 2026 $5 CALL,2,$0.10,$20.00,$20.00,$0.10,Margin,
Z47110000,Joint_Account,ABCDX,ABCD INCOME FUND,100,$9.00,$900.00,$950.00,$9.50,Cash,
Z47110000,Joint_Account,CASH,A BANK CALLED CASH,10,$70.00,$700.00,--,--,Cash,
Z47110000,Joint_Account,Pending Activity,,,,-$55.00,,,

"The data in this file is for your use, and not for distribution."
"Date downloaded Mar-02-2026 6:01 p.m ET"
"""
ETRADE = """\
Account Summary
Account,Net Account Value,Total Gain $
Joint_Account -4711,50000.00,10.00

Symbol,Security type(s),Sort by,Sort order,
,All,Symbol,Asc,

Symbol,Last Price $,Change %,Qty #,Price Paid $,Total Gain $,Total Gain %,Value $
XYZ,41.00,0.10,300.0000,30.00,3300.00,36.67,12300.0000
     01/05/2024,41.00,0.10,100.0000,20.00,2100.00,105.00,4100.0000
     --,41.00,0.10,200.0000,35.00,1200.00,17.14,8200.0000
XYZ Apr 17 '26 $45 Call,0.50,0.00,-4.0000,0.90,120.00,33.33,-240.0000
     02/03/2026,0.50,0.00,-4.0000,0.90,120.00,33.33,-240.0000
CASH,,,,,,,12.00,
TOTAL,,,296.0000,,3420.00,,12072.00,

Generated at Mar 2 2026 04:30 PM ET
"""
TASTYTRADE = """\
Account,Symbol,Type,Quantity,Exp Date,DTE,Strike Price,Call/Put,Underlying Last Price,P/L Open,Cost,Bid (Sell),Ask (Buy)
5WX04711,XYZ,STOCK,300,,--,0,,41.00,3300,"-9,000.00",39.50,41.10
5WX04711,XYZ   260417C00045000,OPTION,-4,"Apr 17, 2026",46d,45,Call,41.00,120,360,0.55,0.65
5WX04711,ABC,OPTION,1,"Mar 20, 2026",18d,90,Put,101.50,-95,-100,0,0.10
5WX04711,/CL,FUTURES,1,"Mar 20, 2026",18d,,,70.00,,,,
"""
THINKORSWIM = """\
Position Statement for 20260101 (Joint_Account) on 3/3/26 01:10:00

Group "Income"
Equities and Equity Options
Instrument,Qty,Days,Trade Price,Mark,P/L Open,BP Effect
XYZ,+300,,30.00,41.00,"$3,300.00",$0.00
XYZ HOLDINGS COM,+300,,30.00,41.00,"$3,300.00",
SPX,,,,,$0.00,($500.00)
S&P 500 INDEX,0,,.00,6500.25,$0.00,
VERTICAL,,,,,$0.00,
100 20 MAR 26 [AM] 6400 PUT,-1,17,50.00,40.00,"$1,000.00",
100 (Weeklys) 20 MAR 26 6300 PUT,+1,18,35.00,25.00,"($1,000.00)",
100 (Weeklys) 6 MAR 26 6600 CALL,0,4,.00,2.00,$0.00,
Subtotals:,,,,,"$3,300.00",

Group "Hedges"
Equities and Equity Options
Instrument,Qty,Days,Trade Price,Mark,P/L Open,BP Effect
RH,-10,,200.00,210.00,($100.00),$0.00
RHINC,-10,,200.00,210.00,($100.00),
ABC,,,,,$0.00,$0.00
ABC CORP,0,,.00,101.50,$0.00,
100 (Weeklys) APR1 26 90 PUT,+2,31,1.00,1.25,$50.00,
10 (Mini) APR 26 95 PUT,+5,46,2.00,2.50,$25.00,
100 (Quarterlys) MAR 26 99 PUT,+1,29,3.00,3.00,$0.00,
100/25 (US$ 3.10) 17 APR 26 20 CALL,+1,46,1.00,1.00,$0.00,

Futures and Futures Options
Instrument,Qty,Days,Trade Price,Mark,P/L Open,BP Effect
/ES,0,,,,$0.00,($900.00)
"E-mini Index Futures,Mar-2026,ETH",+1,18,6490.00,6502.50,$625.00,
"E-mini Index, Jun-26 (prev. /ESM6)",-1,108,6560.00,6550.00,$500.00,
1/50 MAR 26 (Wk2) /EW2H26 6600 CALL,-1,11,9.00,8.00,$50.00,

Cash & Sweep Vehicle,"$4,711.00"
BP ADJUSTMENT,$12.00
"""
THINKORSWIM_ACCOUNT = """\
Account Statement for 47110000SCHW (Joint_Account) since 2/27/26 through 3/2/26

Account Trade History
,Exec Time,Spread,Side,Qty,Pos Effect,Symbol,Exp,Strike,Type,Price
,3/2/26 10:00:00,SINGLE,SELL,-4,TO OPEN,XYZ,17 APR 26,45,CALL,.90

Options
Symbol,Option Code,Exp,Strike,Type,Qty,Trade Price,Mark,Mark Value
XYZ,XYZ260417C45,APR 26,45,CALL,-4,.90,.60,($240.00)
,,,,,,,,($240.00)

Futures
Symbol,Description,SPC,Exp,Qty,Trade Price,Mark,P/L Day
/NQH26,"Index Futures,Mar-2026,ETH",1/20,MAR 26,-1,24000.00,24100.00,($80.00)
/ESH26:XCME,"Index Futures,Mar-2026,ETH",1/50,MAR 26,+2,6490.00,6502.50,$5.00
/ZNM26,"Note Futures,Jun-2026,ETH",1/1000,JUN 26,+1,110'165,111'005,$5.00
,OVERALL TOTALS,,,,,,($75.00)

Forex
Symbol,Description,Qty,Trade Price,Mark,FPL
EUR/USD,Euro Spot,+10000,1.10,1.11,$100.00

Profits and Losses
Symbol,Description,P/L Open,P/L %,P/L Day,Mark Value
XYZ,XYZ HOLDINGS COM,$120.00,+33.33%,$120.00,($240.00)
"""
TWS = """\
Financial Instrument,Days to Last Trading Day,Position,Avg Price,Last,Market Value,Delta Dollars,Portfolio Delta,Symbol
XYZ CFD,,"-1,500",44.5,C41.00,"-61,500","-61,500",,XYZn
ABC Apr17'26 90 PUT,46.0,10,1.125,C1.50,"1,250","-20,300",-200.000,
DEF Apr17'26 10 PUT,46.0,1,0.5,C0.00,1,-9,-0.201,
RUT Apr16'26 2000 PUT,45.0,2,30.5,20.00,"4,000",,,
RUT (RUTW) Apr17'26 2000 PUT,46.0,2,30.5,21.00,"4,200",,,
CL Mar20'26 @NYMEX,18.0,-2,71.25,70.00,"-140,040",,,CLJ6
CL FOP (LO) Apr'26 65 PUT @NYMEX,15.0,1,0.5,0.40,400,,,LOJ6 P6500
ESTX50 (OESX) Apr17'26 5000 PUT @EUREX,46.0,3,20.0,18.00,600,,,P OESX APR 26  5000
BMW IBIS,,10,80.0,90.00,990,,,BMW
VIX Mar17'26 25 CALL,15.0,5,1.0,1.10,550,,,
"""
IB_ACTIVITY = """\
Statement,Header,Field Name,Field Value
Statement,Data,Period,"March 2, 2026"
Statement,Data,WhenGenerated,"2026-03-03, 05:00:00 EST"
Account Information,Header,Field Name,Field Value
Account Information,Data,Name,Joint_Account
Account Information,Data,Account,U4711000
Open Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Basis,Close Price,Value
Open Positions,Data,Summary,Stocks,USD,MOG A,30,1,6000,250,7500
Open Positions,Data,Lot,Stocks,USD,MOG A,10,,1000,250,2500
Open Positions,Data,Lot,Stocks,USD,MOG A,20,,5000,250,5000
Open Positions,Total,,Stocks,USD,,30,,6000,,7500
Open Positions,Data,Summary,Stocks,CAD,ENB,10,1,500,60,600
Open Positions,Data,Summary,Equity and Index Options,USD,MOGA 17APR26 260 C,-1,100,-450,3.5,-350
Complex Positions,Header,DataDiscriminator,Asset Category,Currency,Symbol,Quantity,Mult,Cost Basis,Close Price,Value
Complex Positions,Data,Summary,Stocks,USD,MOG A,30,1,6000,250,7500
"""
IB_FLEX = """\
ClientAccountID,Name,AssetClass,Symbol,Description,UnderlyingSymbol,Multiplier,ReportDate,Quantity,MarkPrice,\
CostBasisPrice,LevelOfDetail
U4711000,Joint_Account,STK,XYZ,XYZ HOLDINGS,,1,20260302,300,41,30,LOT
U4711000,Joint_Account,FUT,CLM6,CL 19MAY26,CL,1000,20260302,1,69.5,70,LOT
U4711000,Joint_Account,FOP,LOK6 C7500,CL 16APR26 75 C,CLM6,1000,20260302,-1,0.8,1.2,LOT
ClientAccountID,AssetClass,Symbol,TradeID,Quantity,TradePrice,Buy/Sell
U4711000,STK,XYZ,1,50,41,BUY
"""
IB_ACCOUNT_WINDOW = """\
Portfolio
Financial Instrument Description,Position,Currency,Market Price,Market Value,Average Price,Unrealized P&L,Security Type
SPX    MAR2026 6300 P [SPXW  260320P06300000 100],2,USD,25.5,5100.00,3000.0,-900.00,OPT
MES      MAR2026,1,USD,6502.5,32512.50,6490,62.50,FUT

Cash Balances
USD,4711,USD
Total (in USD),4711,USD
"""


def serial(iso):
    return float((dt.date.fromisoformat(iso) - dt.date(1899, 12, 30)).days)


def texts(export):
    return list(csv.reader(io.StringIO(export)))


def opened(export):
    """As a spreadsheet in the US leaves it in 2026, in a range with room to spare."""
    rows = [["", *map(_converted, row), *[""] * (40 - len(row))] for row in texts(export)]
    return [[None] * 41, *rows, *[[""] * 41] * 300]


def pasted(export):
    """With each line in one cell."""
    return [[line, None] for line in export.splitlines()]


def _converted(text):
    if re.fullmatch(r"-[A-Z].*", text):
        return "#NAME?"
    if re.fullmatch(r"[-+(]?\$?[0-9,]*\.?[0-9]+[%)]?", text):
        return float(re.sub("[$,%)]", "", text).replace("(", "-")) / (100 if "%" in text else 1)
    for spelling in ("%m/%d/%Y", "%Y-%m-%d", "%b %d, %Y", "%B %d, %Y", "%d %b %y", "%b %d", "%m/%d", "%m/%y"):
        year = "" if "%y" in spelling.lower() else " 2026"
        try:
            return serial(dt.datetime.strptime(text.strip() + year, spelling + " %Y" * bool(year)).date().isoformat())
        except ValueError:
            continue
    return text


def lines(table, *columns):
    """These columns of RX_POSITIONS, with None for a blank."""
    header, *rows = udfs.RX_POSITIONS(table)
    picked = [
        tuple(None if row[header.index(name)] == "" else row[header.index(name)] for name in columns) for row in rows
    ]
    return picked if len(columns) > 1 else [cell for (cell,) in picked]


def notes(table):
    found = udfs.RX_POSITION_NOTES(table)
    return found if isinstance(found, str) else "\n".join(note for (note,) in found)
