"""A parameter is declared once. Its keyword, flag, scenario key and checks all come from that."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass
from decimal import Decimal
from fractions import Fraction
from typing import Any, Generic, TypeVar

from exactrel.arithmetic.quantities import (
    SECONDS,
    Dimension,
    Quantity,
    exact_text,
    parse_count,
    parse_quantity,
)
from exactrel.support.errors import InputError, MissingInputError, located, shown, suggestion

T = TypeVar("T")
LIKELY_A_PERCENTAGE = Fraction(1, 5)
"""Data sheets give yearly failure rates from 0.2% up, and few parts fail at 20%."""


@dataclass
class Parameter(Generic[T]):
    """A field of a model that reads and checks the value that it is given.

    `count`, `time` and their like declare the usual kinds. Use this class for any other.

    Parameters
    ----------
    parse : callable
        Turns what the user gave into the value, or raises InputError. It must accept its own output.
    help : str
        One line for the command line's help and the model's docstring.
    metavar : str, optional
        What the flag takes, such as "N". A parameter with none has no flag.
    default : object, optional
        What is read if nothing is given.
    required : bool, default False
        Whether leaving it out is an error.
    rivals : tuple of str, optional
        Other parameters that say the same thing, and so cannot be given together with this one.
    repeated : bool, default False
        Whether the flag can be given several times.
    stepwise : bool, default False
        Whether results move in jumps with it, so that it has no sensitivity.
    flag : str, optional
        The flag. The default is the name, with hyphens for underscores.
    show : callable or None, optional
        Writes the value as text that `parse` reads. None leaves it out of the inputs shown.
    name : str, optional
        The keyword. The class that holds the parameter sets it.
    topic : str, optional
        The heading that it stands under in the command line's help.
    takes : str, optional
        What the keyword takes in Python, for the model's docstring, if `metavar` does not tell.

    Examples
    --------
    >>> site = Parameter(str.upper, "Where the copy is kept", "NAME", default="ams")
    >>> site.read("fra")
    'FRA'
    """

    parse: Callable[[Any], Any]
    help: str
    metavar: str = ""
    default: Any = None
    required: bool = False
    rivals: tuple[str, ...] = ()
    repeated: bool = False
    stepwise: bool = False
    flag: str = ""
    show: Callable[[Any], Any] | None = exact_text
    name: str = ""
    topic: str = ""
    takes: str = ""

    def __set_name__(self, owner: type, name: str) -> None:
        self.name = name
        self.flag = self.flag or "--" + name.replace("_", "-")

    def __get__(self, model: object, owner: type | None = None) -> T:
        return self.default if model is None else model.__dict__[self.name]

    def __set__(self, model: object, value: Any) -> None:
        # The model checks for what is required once it has all its values, to name all at once.
        is_left_out = value is None and self.default is None
        model.__dict__[self.name] = None if is_left_out else self.read(value)

    def read(self, value: object) -> Any:
        """Turn what the user gave into the value that the model holds.

        Parameters
        ----------
        value : object
            None stands for the default.

        Returns
        -------
        object
            What `parse` returns, or None if there is neither a value nor a default.

        Raises
        ------
        InputError
            If the value is wrong, or is required and missing.

        Examples
        --------
        >>> copies = count("The number of copies", default=2)
        >>> copies.read("1e3"), copies.read(None)
        (1000, 2)
        """
        value = self.default if value is None else value
        if value is None and self.required:
            check_required({self.name: self}, {})
        with located(f"`{self.name}`"):
            return None if value is None else self.parse(value)


def count(help: str, *, minimum: int = 1, maximum: int = 10**30, **details: Any) -> Parameter[Any]:
    """Declare a parameter that is a whole number.

    Parameters
    ----------
    help : str
        One line that says what it is.
    minimum, maximum : int
        The range allowed, by default from 1 to 10**30.
    **details
        Further fields of `Parameter`, such as `default` or `required`.

    Returns
    -------
    Parameter
        Its value is an int.

    Examples
    --------
    >>> count("Spare drives", minimum=0).read("12")
    12
    """
    return Parameter(lambda value: parse_count(value, minimum, maximum), help, "N", **details)


def amount(
    value: object, *dimensions: Dimension, zero: bool = False, infinite: bool = False
) -> Quantity:
    """A positive quantity; `zero` and `infinite` allow those two ends."""
    quantity = parse_quantity(value, *dimensions)
    noun, example = dimensions[0].value
    if quantity.infinite:
        fault = "" if infinite else "is not finite"
    else:
        fault = "is negative" if quantity.value < 0 else "" if quantity.value or zero else "is zero"
    if fault:
        raise InputError(f"{shown(quantity)} {fault}; give {noun} such as {example}")
    return quantity


def _quantity(
    dimension: Dimension, help: str, zero: bool, infinite: bool, details: dict[str, Any]
) -> Parameter[Any]:
    def parse(value: object) -> Quantity:
        return amount(value, dimension, zero=zero, infinite=infinite)

    return Parameter(parse, help, dimension.name, **details)


def time(
    help: str, *, zero: bool = False, infinite: bool = False, **details: Any
) -> Parameter[Any]:
    """Declare a parameter that is a length of time, such as "36h".

    Parameters
    ----------
    help : str
        One line that says what it is.
    zero, infinite : bool, default False
        Whether it may be zero, or "inf".
    **details
        Further fields of `Parameter`, such as `default` or `required`.

    Returns
    -------
    Parameter
        Its value is a quantity, whose `value` is a Fraction of seconds.

    Examples
    --------
    >>> time("The time between audits").read("2h").value
    Fraction(7200, 1)
    """
    return _quantity(Dimension.TIME, help, zero, infinite, details)


def size(
    help: str, *, zero: bool = False, infinite: bool = False, **details: Any
) -> Parameter[Any]:
    """Declare a parameter that is an amount of data, such as "20TB".

    Parameters
    ----------
    help : str
        One line that says what it is.
    zero, infinite : bool, default False
        Whether it may be zero, or "inf".
    **details
        Further fields of `Parameter`, such as `default` or `required`.

    Returns
    -------
    Parameter
        Its value is a quantity, whose `value` is a Fraction of bytes.

    Examples
    --------
    >>> size("A tape's capacity").read("2KiB").value
    Fraction(2048, 1)
    """
    return _quantity(Dimension.SIZE, help, zero, infinite, details)


def bandwidth(
    help: str, *, zero: bool = False, infinite: bool = False, **details: Any
) -> Parameter[Any]:
    """Declare a parameter that is a bandwidth, such as "100MB/s".

    Parameters
    ----------
    help : str
        One line that says what it is.
    zero, infinite : bool, default False
        Whether it may be zero, or "inf".
    **details
        Further fields of `Parameter`, such as `default` or `required`.

    Returns
    -------
    Parameter
        Its value is a quantity, whose `value` is a Fraction of bytes per second.

    Examples
    --------
    >>> bandwidth("A link's speed").read("5MB/s").value
    Fraction(5000000, 1)
    """
    return _quantity(Dimension.BANDWIDTH, help, zero, infinite, details)


def parse_share(value: object, zero: bool = True) -> Quantity:
    """A number from 0 to 1; `zero` allows 0."""
    quantity = amount(value, Dimension.NUMBER, zero=zero)
    if quantity.value > 1:
        raise InputError(f"{shown(quantity)} is over 1; give a share such as 0.01 or 1%")
    return quantity


def share(help: str, *, zero: bool = True, **details: Any) -> Parameter[Any]:
    """Declare a parameter from 0 to 1, such as a probability or a fraction of the bandwidth.

    Parameters
    ----------
    help : str
        One line that says what it is.
    zero : bool, default True
        Whether it may be zero.
    **details
        Further fields of `Parameter`, such as `default` or `required`.

    Returns
    -------
    Parameter
        Its value is a quantity, whose `value` is a Fraction.

    Examples
    --------
    >>> share("How full the tapes are").read("75%").value
    Fraction(3, 4)
    """
    return Parameter(lambda value: parse_share(value, zero), help, "SHARE", **details)


def yearly_rate(help: str, *, rare: bool = True, **details: Any) -> Parameter[Any]:
    """Declare a parameter that is a rate, where a plain number means so many a year.

    Parameters
    ----------
    help : str
        One line that says what it is.
    rare : bool, default True
        Whether it is usually a percentage. A plain number of 0.2 or more then earns a warning.
    **details
        Further fields of `Parameter`, such as `default` or `required`.

    Returns
    -------
    Parameter
        Its value is a quantity, whose `value` is a Fraction per second.

    Examples
    --------
    >>> yearly_rate("How often a tape breaks").read("2%").value * SECONDS["y"]
    Fraction(1, 50)
    """

    def parse(value: object) -> Quantity:
        rate = amount(value, Dimension.NUMBER, Dimension.RATE, zero=True)
        if rate.dimension is Dimension.RATE:
            return rate
        doubt = rate.doubt
        if rare and rate.value >= LIKELY_A_PERCENTAGE and re.fullmatch("[0-9.]+", rate.text):
            doubt = (
                f"{rate} is read as {(Decimal(rate.text) * 100).normalize():f}% a year; "
                f"if you meant {rate}%, write the percent sign, and if not, write {rate}/y"
            )
        return Quantity(rate.value / SECONDS["y"], Dimension.RATE, rate.text, doubt)

    return Parameter(parse, help, "RATE", **details)


def parse_choice(value: object, options: tuple[str, ...]) -> str:
    """The option that a word names, whatever its case and its word separators."""
    word = str(value).strip().lower().replace("_", "-").replace(" ", "-")
    word = word.replace("prioritized", "prioritised")
    if word not in options:
        raise InputError(f"{shown(value)} is not known; {suggestion(word, options)}")
    return word


def choice(help: str, *options: str, **details: Any) -> Parameter[Any]:
    """Declare a parameter that is one of some words.

    Parameters
    ----------
    help : str
        One line that says what it is.
    *options : str
        The words, in lower case with hyphens. The first is the default.
    **details
        Further fields of `Parameter`, such as `default` or `required`.

    Returns
    -------
    Parameter
        Its value is the word.

    Examples
    --------
    >>> site = choice("Where the copy is kept", "on-site", "off-site")
    >>> site.read(None), site.read("Off_Site")
    ('on-site', 'off-site')
    """
    details.setdefault("default", options[0])
    return Parameter(lambda value: parse_choice(value, options), help, "|".join(options), **details)


SWITCH = "SWITCH"


def parse_switch(value: object) -> bool:
    return parse_choice(value, ("true", "false")) == "true"


def switch(help: str) -> Parameter[Any]:
    """Declare a parameter that is off unless it is given. Its flag takes no value.

    Parameters
    ----------
    help : str
        One line that says what it is.

    Returns
    -------
    Parameter
        Its value is a bool.

    Examples
    --------
    >>> sealed = switch("Whether the tapes are sealed")
    >>> sealed.read(None), sealed.read(True)
    (False, True)
    """
    return Parameter(parse_switch, help, SWITCH, False, show=lambda on: "true" if on else None)


def several(value: object) -> list[Any]:
    """A list, where a single value stands for a list of one."""
    return list(value) if isinstance(value, list | tuple | set | frozenset) else [value]


def listed(value: object) -> list[Any]:
    """Like `several`, with any text in the list split at commas."""
    parts = (e.split(",") if isinstance(e, str) else [e] for e in several(value))
    return [entry for part in parts for entry in part]


def value_of(quantity: Quantity | None) -> Fraction | None:
    """In seconds and bytes, if it was given."""
    return None if quantity is None else quantity.value


def inverse_of(mean_time: Quantity | None) -> Fraction | None:
    """The rate per second for a mean time, or None if that was left out."""
    return None if mean_time is None else mean_time.inverse


def declared_in(cls: type) -> dict[str, Parameter[Any]]:
    """The parameters of a class by name: its own first, then those of its bases."""
    found: dict[str, Parameter[Any]] = {}
    for owner in cls.__mro__:
        for name, attribute in vars(owner).items():
            if isinstance(attribute, Parameter):
                found.setdefault(name, attribute)
    return found


def named(**parameters: Parameter[Any]) -> dict[str, Parameter[Any]]:
    """Parameters that belong to no class, by name."""
    for name, parameter in parameters.items():
        parameter.__set_name__(object, name)
    return parameters


def doubts(values: Mapping[str, object]) -> list[str]:
    """A warning for each of these parameters that was likely meant in another sense."""
    return [
        f"`{name}`: {doubt}"
        for name, value in values.items()
        if (doubt := getattr(value, "doubt", ""))
    ]


def check_keywords(keywords: Iterable[str], known: Collection[str], owner: str) -> None:
    """Refuse any keyword that is not known, and suggest the nearest."""
    for key in keywords:
        if key not in known:
            raise InputError(f"{owner} has no {shown(key)}; {suggestion(key, known)}")


def check_required(parameters: Mapping[str, Parameter[Any]], given: Mapping[str, Any]) -> None:
    """Raise one MissingInputError for all the required parameters that have no value."""
    sentences = [
        f"`{name}` is needed: {p.help[0].lower()}{p.help[1:]}"
        for name, p in parameters.items()
        if p.required and p.default is None and given.get(name) is None
    ]
    if sentences:
        raise MissingInputError(". ".join(sentences))


def read_all(parameters: dict[str, Parameter[Any]], given: dict[str, Any]) -> dict[str, Any]:
    """Every parameter's value by name, from the keywords given and the defaults."""
    check_keywords(given, parameters, "this")
    check_required(parameters, given)
    return {name: parameter.read(given.get(name)) for name, parameter in parameters.items()}
