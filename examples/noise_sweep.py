"""How near do two solvers come to the Cramér–Rao bound, as the noise falls?"""

from ptychobench.core import load, sweep

experiment = load("paper-1d").replace({"solvers": ["blockpr", "blockpr-plus"]})
result = sweep(experiment, {"noise.snr": [30, 40, 50, 60]}, trials=5, workers=2)
print(result)

result.plot().savefig("noise.png")
result.save("noise.csv")
