"""The parameters of a model as a frozen dataclass: how they are read, checked, changed and shown."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import replace
from fractions import Fraction
from functools import cache, partial
from typing import Any, ClassVar, Self

from exactrel.arithmetic.quantities import Quantity
from exactrel.arithmetic.results import Measure
from exactrel.models.parameter_docs import document_parameters
from exactrel.models.parameters import (
    Parameter,
    check_keywords,
    check_required,
    declared_in,
    doubts,
)
from exactrel.support.errors import InputError, MissingInputError

_ALSO = ". Also missing for a number: "


class Inputs:
    """Models and the groups of parameters that they mix in both extend this, in any order."""

    name: ClassVar[str]
    takes_any_name: ClassVar[bool] = False
    """Whether users name values of their own, which can be varied like parameters."""

    def __init_subclass__(cls, **keywords: Any) -> None:
        super().__init_subclass__(**keywords)
        document_parameters(cls)

    def __new__(cls, *positional: object, **keywords: object) -> Self:
        if positional:
            raise InputError(
                f"{cls.__name__} takes keywords only, such as {next(iter(cls.declared()))}="
            )
        check_keywords(keywords, cls.declared(), cls.name)
        return super().__new__(cls)

    @classmethod
    @cache
    def declared(cls) -> dict[str, Parameter[Any]]:
        """Every parameter's declaration, by name."""
        return declared_in(cls)

    @classmethod
    def merged(cls, saved: dict[str, Any], changes: dict[str, Any]) -> dict[str, Any]:
        """A change replaces the saved value, and any other way of saying the same thing."""
        declared, kept = cls.declared(), dict(saved)
        for name in changes.keys() & declared.keys():
            for rival in declared[name].rivals if changes[name] is not None else ():
                kept.pop(rival, None)
        return kept | changes

    @classmethod
    def overriding(cls, saved: dict[str, Any], changes: dict[str, Any]) -> Self:
        """A model from saved keywords and changes to them, as `merged` combines the two."""
        return cls(**cls.merged(saved, changes))

    @classmethod
    def changes(cls, point: dict[str, Any]) -> dict[str, Any]:
        """The keywords that set these varied names."""
        return {name: value for name, value in point.items() if name != "mission"}

    def __post_init__(self) -> None:
        self._spell_out()
        with naming_all_missing(self):
            check_required(self.declared(), vars(self))
            self._fill_in()
            self._check_alone()
            self._check()

    def _spell_out(self) -> None:
        """Replace any shorthand by the parameters that it stands for."""

    def _fill_in(self) -> None:
        """Give values to parameters that were left out, as a preset does."""

    def _missing_inputs(self) -> dict[str, str]:
        """What a number needs and was not given: by parameter, the words that ask for it.

        It is read only to complete an error, and then the model may have failed its checks.
        """
        return {}

    def idle_defaults(self) -> set[str]:
        """The parameters that play no part in this model if they are left at their defaults."""
        return {name for name, p in self.declared().items() if p.default in (0, "0s")}

    def _check_alone(self) -> None:
        """The checks of a group of parameters that is mixed in. Each calls the next."""
        for name, parameter in self.declared().items():
            for rival in parameter.rivals:
                if getattr(self, name) is not None and getattr(self, rival, None) is not None:
                    raise InputError(f"give `{name}` or `{rival}`, not both")

    def __getstate__(self) -> dict[str, Any]:
        """Only the parameters travel between processes, not what was computed from them."""
        return {name: getattr(self, name) for name in self.declared()}

    def _check(self) -> None:
        """Refuse parameters that do not fit each other. It is called when the model is made.

        Raises
        ------
        InputError
            Naming the parameters, and what to change.

        Examples
        --------
        >>> from exactrel import Raid
        >>> Raid(data=6, parity=2, rebuild_speed="50MB/s")  # doctest: +IGNORE_EXCEPTION_DETAIL
        Traceback (most recent call last):
        MissingInputError: `rebuild_speed` needs `drive_size`, such as 20TB
        """

    def notes(self) -> list[str]:
        """Warn of inputs that have no effect, or that may not mean what was meant.

        Returns
        -------
        list of str
            One sentence for each warning.

        Examples
        --------
        >>> from exactrel import Raid
        >>> Raid(data=6, parity=2, afr="1%", mttr="1d", drive_size="4TB").notes()
        ['`drive_size` has no effect without read errors; give `ure`']
        """
        return doubts(self.__getstate__())

    def inputs(self) -> dict[str, Any]:
        """Give the parameters in force, as text that reads back to the same model.

        Returns
        -------
        dict
            By keyword, with the defaults. A parameter that can be repeated has a list of texts.
            Those that hold the contents of a file are left out.

        Examples
        --------
        >>> from exactrel import KofN
        >>> KofN(data=6, parity=2, block_loss="1%").inputs()
        {'data': '6', 'parity': '2', 'block_loss': '1%'}
        """
        written = {
            name: parameter.show(value)
            for name, parameter in self.declared().items()
            if parameter.show and (value := getattr(self, name)) is not None
        }
        return {name: text for name, text in written.items() if text}

    def cautious(self) -> Self:
        """The system at the worst that its inputs allow: targets are held to that."""
        return self

    def _interval_measures(
        self, measures: dict[str, Measure], mission: Quantity
    ) -> dict[str, Measure]:
        """Further results, where an input is known only to lie in an interval."""
        return {}

    def continuous(self) -> dict[str, Callable[[Fraction], Any]]:
        """For each continuous parameter, a way to get the model with it multiplied by a factor."""

        def scaled(name: str, quantity: Quantity, factor: Fraction) -> Any:
            return replace(self, **{name: quantity.times(factor)})  # type: ignore[type-var]

        values = {
            name: getattr(self, name) for name, p in self.declared().items() if not p.stepwise
        }
        return {
            name: partial(scaled, name, value)
            for name, value in values.items()
            if isinstance(value, Quantity) and value.finite
        }

    def sensitivity_notes(self) -> list[str]:
        """What stays fixed while `continuous` moves a parameter, if that could surprise."""
        return []


@contextmanager
def naming_all_missing(model: Inputs) -> Iterator[None]:
    """Add the model's other missing inputs to an error about one that is raised inside."""
    try:
        yield
    except MissingInputError as error:
        said, missing = str(error), model._missing_inputs()
        others = [w for name, w in missing.items() if f"`{name}`" not in said and w not in said]
        if not others:
            raise
        lead = "; " if _ALSO in said else _ALSO
        raise MissingInputError(said + lead + "; ".join(others)) from None
