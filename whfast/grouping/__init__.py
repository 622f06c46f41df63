"""`by`: the fits of groups, joined into one."""

from whfast.grouping.fit import GroupedFit
from whfast.grouping.model import GroupedModel, Part, one_by_one

__all__ = ["GroupedFit", "GroupedModel", "Part", "one_by_one"]
