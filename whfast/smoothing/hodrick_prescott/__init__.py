"""`hpfilter`: the Hodrick-Prescott filter, and its boosted and one-sided forms."""
