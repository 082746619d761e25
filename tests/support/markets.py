"""Advertising costs 40 and moves the demand up. Without it the best profit is 60, and with it 130."""

MODEL = """Maximize
 profit: 3 sell - make - 40 advertise
Subject To
 stock: sell - make <= 0
 demand: sell <= 60
Binary
 advertise
End
"""
TABLE = """scenario,probability if advertise=0,probability if advertise=1,demand
low,0.5,,20
mid,0.5,0.25,60
high,,0.75,100
"""


def market_files(folder, table=TABLE):
    (folder / "market.lp").write_text(MODEL)
    (folder / "market.csv").write_text(table)
    return folder / "market.lp", folder / "market.csv"
