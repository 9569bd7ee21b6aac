"""A model as a sweep sees it: some named columns of numbers, and whatever else tells it apart."""

from collections.abc import Mapping
from typing import Any, ClassVar, Self

from .._base.parameters import Parameterised


class Sweepable(Parameterised):
    """The defaults are for a model whose fields are all plain numbers."""

    # Stored results record whether the data are counts or outcomes.
    _is_discrete: ClassVar[bool] = False
    # Whether a k that it is made from is a column of its own, and not a field on another scale.
    _keeps_its_k: ClassVar[bool] = False
    # The settings that are SciPy distributions.
    _distributions: ClassVar[tuple[str, ...]] = ()

    @classmethod
    def _change_names(cls) -> list[str]:
        """Return the fields that give the change which the detector is built for."""
        return cls._required_names()

    def _axis_names(self) -> list[str]:
        """Return the names of the columns that can be its own."""
        return self._number_names()

    def _axes(self) -> dict[str, Any]:
        """Return the numbers that it was made from. Each list is an axis."""
        return self._numbers()

    def _at(self, values: Mapping[str, Any]) -> Self:
        """Return the model with those of these columns that are its own."""
        return self._replace(**{n: values[n] for n in self._number_names() if n in values})

    def _has_change(self, values: Mapping[str, Any]) -> bool:
        """Tell whether the columns give a change.

        Without one, only false alarms can be asked about.
        """
        is_designed = all(name in values for name in self._change_names())
        return is_designed or "actual" in values or "k" in values

    def _with_no_change(self) -> Self:
        raise NotImplementedError

    def _noises(self) -> dict[str, Any]:
        """Return its noise under a label, if it has one."""
        return {}

    def _identity(self) -> str:
        """Describe what is in no column, for a fingerprint.

        It must stay empty for released models.
        """
        return ""

    @property
    def _has_designed_change(self) -> bool:
        """Whether the data are what the chart is built for, and the same at every row."""
        return getattr(self, "actual", None) is None and not self._noises()
