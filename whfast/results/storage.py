"""The stored form of a fit. `docs/development.md` gives the format, and how to change it."""

import pkgutil

from whfast.errors import WhfastError
from whfast.hints import Saved
from whfast.results.migration import from_unversioned, from_version_1
from whfast.results.model import Model, Reweighting
from whfast.results.record import Selection

FORMAT_VERSION = 2

# The models live in the layers above this one, and are imported only to open a fit of their kind.
_MODELS = {
    "smooth": "whfast.smoothing.fit:SmoothModel",
    "dask": "whfast.smoothing.dask_arrays:DaskModel",
    "graduate": "whfast.graduation.fit:GraduationModel",
    "sprague": "whfast.shape.fit:SpragueModel",
    "groups": "whfast.grouping.model:GroupedModel",
    "batch": "whfast.grouping.batches:BatchModel",
    "extended": "whfast.results.extension:ExtendedModel",
    "table": "whfast.grid.model:GridModel",
    "counts": "whfast.counts.model:CountsModel",
}


def saved_selection(selection: Selection | None) -> Saved | None:
    return None if selection is None else dict(vars(selection))


def restored_selection(saved: Saved | None) -> Selection | None:
    return None if saved is None else Selection(**saved)


def stored(model: Model, attributes: Saved) -> Saved:
    """What is pickled of a fit."""
    return {
        "version": FORMAT_VERSION,
        "kind": model.kind,
        "model": model.saved(),
        "max_gap": model.max_gap,
        "reweighting": model.reweighting and tuple(model.reweighting),
        "attributes": _kept(attributes),
    }


def check_version(saved: Saved) -> None:
    if saved.get("version") not in range(1, FORMAT_VERSION + 1):
        raise WhfastError(
            f"this fit has format version {saved.get('version')!r}, and this release of whfast "
            f"reads up to version {FORMAT_VERSION}; open it with a newer release"
        )


def opened(saved: Saved) -> tuple[Model, Saved]:
    """The reverse of `stored`, for every version so far."""
    if "_model" in saved:
        saved = from_unversioned(saved)
    check_version(saved)
    if saved["version"] == 1:
        saved = from_version_1(saved)
    model = pkgutil.resolve_name(_MODELS[saved["kind"]]).restored(saved["model"])
    if saved["reweighting"] is not None:
        model.reweighting = Reweighting(*saved["reweighting"])
    if saved["max_gap"] is not None:
        model.leave_gaps(saved["max_gap"])
    return model, _kept(saved["attributes"])


def _kept(attributes: Saved) -> Saved:
    """A fit's own attributes, less those that its model gives again."""
    derived = ("_model", "_graduated", "_shaped", "_se", "selection", "sensitivity", "lam_range")
    return {name: value for name, value in attributes.items() if name not in derived}
