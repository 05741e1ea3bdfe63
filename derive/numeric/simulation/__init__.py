"""Monte Carlo estimates: a witness that shares no solving code, and no formula of a law, with the solvers.

A `point` gives the parameters values, `sampling` draws from laws, `system` lays the model out as tables,
and `paths` moves many paths one visit at a time. `measures` writes a formula in terms of the means that
`experiments` and `long_run` observe. `intervals` bounds it, and `running` decides when to stop.
`parts` does without the graph of the whole.
"""

from derive.numeric.simulation.intervals import Estimate
from derive.numeric.simulation.running import simulate

__all__ = ["Estimate", "simulate"]
