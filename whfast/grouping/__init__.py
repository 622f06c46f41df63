"""`by`: the fits of groups, joined into one."""

from whfast.grouping.fit import GroupedFit
from whfast.grouping.joined import Joined, Part, one_by_one

__all__ = ["GroupedFit", "Joined", "Part", "one_by_one"]
