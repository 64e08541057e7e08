"""What `complete` asks of each of its members."""

from abc import ABC, abstractmethod
from collections.abc import Iterator
from typing import Any

from ...modes._structure import Structure
from ..hold_out._fold import Fold


class Member(ABC):
    """How one method is tuned and refitted. The blend and the report know no more of it.

    Its fits are dataclasses with a `shape`, `estimate` and `for_new_slice`, and its name as `tag`.
    """

    name: str
    fit_type: type  # the class of its fits, by which saved ones are read
    meaning = ""  # for the report's glossary
    rank, words = 0, "as given"  # for the list of trials, if it has no settings to search
    solves_rows = True  # whether it fills a table's new rows one by one, as `Imputer` needs
    draws = False  # whether it is a distribution, from which `impute` can draw
    seasonal = True  # whether it can gain from a folded mode
    supports_transform = True  # whether it can gain from a root or a logarithm
    by_slice = False  # whether it can gain from giving slices of one unit the same spread
    sharded = False  # whether its refit can run on entries on a cluster

    def unsuitable(self, structure: Structure, asked: bool) -> str | None:
        """Say why the method is left out, if it is. Cost is no reason if the user `asked`."""
        return None

    def hopeless(self, fold: Fold) -> bool:
        """Tell whether a search would be wasted; by default, that of a single line of entries."""
        return sorted(fold.entries.shape)[-2] == 1

    def search(self, fold: Fold) -> Any:
        """Choose any settings on the held-out entries, and return that fit."""
        fit = self.refit(None, fold)
        fold.record(fold.predict(fit.estimate), self.name, self.rank, 0.0, self.words)
        return fit

    def variants(self, fold: Fold) -> Iterator[Any]:
        """Yield fits with other settings, which may suit other kinds of gap."""
        yield from ()

    @abstractmethod
    def refit(self, fit: Any, fold: Fold) -> Any:
        """Fit the same settings to other entries; from `fit` only if none is hidden."""

    @abstractmethod
    def describe(self, fit: Any, structure: Structure) -> str:
        """Say in words what was chosen."""
