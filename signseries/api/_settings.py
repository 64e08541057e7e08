"""Settings in scikit-learn's manner, without scikit-learn."""

import dataclasses
from typing import Any, TypeVar

from ..support import _checks

SomeSettings = TypeVar("SomeSettings", bound="Configurable")


@dataclasses.dataclass(eq=False, repr=False)
class Configurable:
    """An object whose dataclass fields are its settings."""

    def _unfitted(self: SomeSettings) -> SomeSettings:
        return type(self)(**self.get_params(deep=False))

    def get_params(self, deep: bool = True) -> dict[str, Any]:
        """Return the settings by name; if `deep`, also those of any estimator among them."""
        settings = {item.name: getattr(self, item.name) for item in dataclasses.fields(self)}
        for name, inner in list(settings.items()):
            if deep and hasattr(inner, "get_params"):
                settings |= {f"{name}__{key}": own for key, own in inner.get_params().items()}
        return settings

    def set_params(self: SomeSettings, **settings: Any) -> SomeSettings:
        """Change settings for the next `fit`, and return the model."""
        for name in settings:
            _checks.choice("a setting's name", name.partition("__")[0], self.get_params())
        vars(self).update({name: value for name, value in settings.items() if "__" not in name})
        for name, value in settings.items():
            outer, _, inner = name.partition("__")
            if inner:  # as in estimator__rank
                getattr(self, outer).set_params(**{inner: value})
        return self

    def __repr__(self) -> str:
        told = (
            f"{item.name}={getattr(self, item.name)!r}"
            for item in dataclasses.fields(self)
            if repr(getattr(self, item.name)) != repr(item.default)
        )
        return f"{type(self).__name__}({', '.join(told)})"
