"""`hpfilter`: the Hodrick-Prescott filter, and its boosted and one-sided forms."""

# Release 8112ddf pickled the function under this module's name.
from whfast.smoothing.hodrick_prescott.api import hpfilter as hpfilter
