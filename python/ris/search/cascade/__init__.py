"""The strategy `cascade`: fit both hops, and optimise on the fit. See docs/cascade.md."""

from .offline import Fitted, fit_readings
from .strategy import Cascade

__all__ = ["Cascade", "Fitted", "fit_readings"]
