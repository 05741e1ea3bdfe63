"""How sure a measure is, when its parameters are known only by their laws.

`draws` gives each uncertain parameter its own stream of values, `evaluation` takes a measure at them, and
`statistics` sums a sample up. `running` puts these together, as plain data that `plots` can draw.
"""

from derive.study.uncertainty.draws import has_uncertainty
from derive.study.uncertainty.running import Spread, Swing, Uncertainty, study_uncertainty
from derive.study.uncertainty.statistics import Chance, Histogram

__all__ = ["Chance", "Histogram", "Spread", "Swing", "Uncertainty", "has_uncertainty", "study_uncertainty"]
