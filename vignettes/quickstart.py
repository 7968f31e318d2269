"""How does spending on drugs depend on spending on outpatient care?"""

import lancopula as lc
from lancopula import LancasterCopula

spending = lc.datasets.load("randhie")
columns = ["outpatient", "drug"]

series = LancasterCopula.fit(spending, columns, margins="auto", N="lscv")
print(series.summary(max_rows=6), end="\n\n")

maxent = LancasterCopula.fit(spending, columns, method="maxent")
print(lc.compare({"series": series, "maxent": maxent}), end="\n\n")

alone = maxent.exceedance({"drug": 100})
given = maxent.exceedance({"drug": 100}, given={"outpatient": 300})
print(f"P(drug > $100) is {alone:.2f}, and {given:.2f} given outpatient > $300.")
