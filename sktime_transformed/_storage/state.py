"""The pickled state of estimators and forecast distributions, written and read here alone."""

from typing import Any, ClassVar, Self

from .._copying import changed
from .._records import KINDS, PublicClass
from . import format_1
from .columns import UnknownFieldError, checksum, pack, unpack

FORMAT_VERSION = 3


def _holds_records(value: Any) -> bool:
    """Return whether an argument holds `@stored` objects, such as the map of a fitted model."""
    if isinstance(value, list | tuple):
        return any(map(_holds_records, value))
    return type(value) in KINDS


def _newer_version_error(cause: str) -> ValueError:
    return ValueError(
        f"This model was saved by a newer version of sktime_transformed: {cause}. "
        "To load it, upgrade the package."
    )


def _damage_error(cause: str) -> ValueError:
    return ValueError(
        f"This saved model is damaged: {cause}. Restore it from a copy, or fit and save it again."
    )


def _read(state: Any) -> dict[str, Any]:
    """Return all attributes of a saved state, the constructor's arguments among them."""
    version = format_1.version_of(state) if isinstance(state, dict) else None
    if not isinstance(version, int) or version < 1:
        raise _damage_error("it has no format version")
    if version > FORMAT_VERSION:
        raise _newer_version_error(
            f"it is in format {version}, and this one reads up to {FORMAT_VERSION}"
        )
    try:
        if version == 1:
            return format_1.migrated(state)
        if checksum(state["attributes"]) == state["checksum"]:
            return state["params"] | unpack(state["attributes"])
    except UnknownFieldError as error:
        raise _newer_version_error(f"it holds a {error}, which this one does not know") from None
    except (AttributeError, LookupError, TypeError, ValueError) as error:
        raise _damage_error(f"it cannot be read ({error!r})") from error
    raise _damage_error("its contents do not match their checksum")


class Storable(metaclass=PublicClass):
    """Pickles an skbase object as its arguments, as they came, and the rest as plain data."""

    # True where the package supplies the arguments, and not the user.
    _packs_params: ClassVar[bool] = False

    def __copy__(self) -> Self:
        return changed(self)

    def __getstate__(self) -> dict[str, Any]:
        attributes = dict(vars(self))
        params = {
            name: attributes.pop(name)
            for name in (() if self._packs_params else self._param_names())
            if name in attributes and not _holds_records(attributes[name])
        }
        packed = pack(attributes)
        return {
            "_format_version": FORMAT_VERSION,
            "params": params,
            "attributes": packed,
            "checksum": checksum(packed),
        }

    def __setstate__(self, state: Any) -> None:
        attributes, names = _read(state), self._param_names()
        for name in state.get("params", ()):
            if name not in names:
                raise _newer_version_error(
                    f"it has the argument {name}, which this one does not know"
                )
        # The constructor gives an argument that was added since its default, and sets the tags.
        type(self).__init__(
            self, **{name: attributes[name] for name in names if name in attributes}
        )
        saved_tags = attributes.pop("_tags_dynamic", {})
        vars(self).update(attributes)
        self.set_tags(**saved_tags)  # type: ignore[attr-defined]

    def _param_names(self) -> list[str]:
        return self.get_param_names()  # type: ignore[attr-defined]
