"""Change a preset, race three solvers on it, and keep the picture and the result."""

from ptychobench.core import load, run

experiment = load("cell-2d").replace(
    {
        "specimen.size": 48,
        "window.size": 6,
        "solvers": ["blockpr", "blockpr-plus", "gerchberg-saxton"],
        "solvers.gerchberg-saxton.iterations": 50,
    }
)
result = run(experiment)
print(result)

result.plot().savefig("race.png")
result.save("race.h5")  # `ptychobench race.h5` opens it in the window
