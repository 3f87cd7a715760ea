"""The pydantic base classes that a plant file is read into, and the readers of its values.

A `raw` value is as the YAML reader or a Python caller gave it, before validation.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from typing import TYPE_CHECKING, Annotated, Any, NamedTuple, Self, get_args

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    Field,
    PrivateAttr,
    TypeAdapter,
    ValidationError,
    model_validator,
)

from bayes_wtp._core.errors import InputError, Place, suggest

if TYPE_CHECKING:
    from pydantic_core import ErrorDetails

KeyPath = tuple[str | int, ...]
"""The keys and list indices that lead to a value."""


class _Synonym(NamedTuple):
    """A word of the trade that is no key."""

    beside_key: str
    """The hint applies only where this is a known key."""
    hint: str


_SYNONYMS = {
    "beta": _Synonym("shape", "Weibull's beta is 'shape' here."),
    "eta": _Synonym("scale", "Weibull's eta is 'scale' here."),
    "mttr": _Synonym("repair", "Give the time to repair under 'repair', as a duration or a law."),
    "standby": _Synonym(
        "assets", "List a standby with the other assets, and put 'standby' in a group."
    ),
}

_MESSAGE_BY_ERROR_TYPE = {
    "dict_type": "expected keys and values here.",
    "model_type": "expected keys and values here.",
    "tuple_type": "expected a list here, such as [A, B].",
    "too_short": "this is empty. Give at least one entry.",
    "string_type": "expected a name or some text here.",
}


class SpecError(ValueError):
    """A validation failure, with the keys that lead to it from the value being validated."""

    def __init__(self, message: str, *keys: str | int) -> None:
        super().__init__(message)
        self.keys: KeyPath = keys


class Spec(BaseModel):
    """A frozen set of keys that refuses any it does not know."""

    model_config = ConfigDict(
        frozen=True,
        extra="forbid",
        allow_inf_nan=False,
        arbitrary_types_allowed=True,
        coerce_numbers_to_str=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _refuse_unknown_keys(cls, raw: object) -> object:
        if isinstance(raw, Mapping):
            known_keys = [info.alias or name for name, info in cls.model_fields.items()]
            for key, value in raw.items():
                if key not in known_keys:
                    hint = _hint_for_unknown_key(key, value, known_keys)
                    raise SpecError(f"unknown key '{key}'. {hint}", str(key))
        return raw


def _hint_for_unknown_key(key: object, value: object, known_keys: Sequence[str]) -> str:
    synonym = _SYNONYMS.get(str(key).lower())
    if synonym and synonym.beside_key in known_keys:
        return synonym.hint
    # Within braces, the comma of 30,000 begins a new key.
    if str(key)[:3].isdigit() and value is None:
        return "Write numbers without commas."
    return suggest(key, known_keys)


@dataclass(frozen=True)
class AsWritten:
    """Keys as they were given. They are left out of comparisons, so two spellings are equal."""

    keys: Mapping[str, Any] = field(default_factory=dict, compare=False)


def copy_keys(raw: object) -> Any:
    """Copy the mappings and the lists within some keys, which their owner may edit later."""
    if isinstance(raw, Mapping):
        return {key: copy_keys(value) for key, value in raw.items()}
    if isinstance(raw, list):
        return [copy_keys(item) for item in raw]
    return raw


class ChangeableSpec(Spec):
    """A set of keys that remembers how it was written, so that a change can be merged into it."""

    _written: AsWritten = PrivateAttr(default_factory=AsWritten)

    @model_validator(mode="wrap")
    @classmethod
    def _remember_keys(cls, raw: object, validate: Callable[[object], Self]) -> Self:
        validated = validate(raw)
        if isinstance(raw, Mapping):
            validated._written = AsWritten(copy_keys(raw))
        return validated

    def as_written(self) -> dict[str, Any]:
        """Return the keys as they were given."""
        return dict(self._written.keys)

    def model_copy(self, *, update: Mapping[str, Any] | None = None, deep: bool = False) -> Self:
        copy = super().model_copy(update=update, deep=deep)
        copy._written = AsWritten({**self._written.keys, **(update or {})})
        return copy


class PublicSpec(Spec):
    """A set of keys that users make in Python too. A mistake there is an `InputError`."""

    # Editors take the arguments from the fields, so this is kept from them.
    if not TYPE_CHECKING:

        def __init__(self, /, **keys: object) -> None:
            try:
                validated = self.model_validate(keys)
            except ValidationError as error:
                message, key_path = explain_error(error.errors()[0])
                place = Place(type(self).__name__, key=".".join(map(str, key_path)))
                raise InputError(message, place) from None
            self.__setstate__(validated.__getstate__())

        # Otherwise pydantic would call it while reading a plant file, and the line would be lost.
        __init__.__pydantic_base_init__ = True


def explain_error(error: ErrorDetails) -> tuple[str, KeyPath]:
    """Turn one of pydantic's errors into a sentence, and the keys that it is about."""
    key_path = tuple(key for key in error["loc"] if key != "[key]")
    cause = error.get("ctx", {}).get("error")
    if isinstance(cause, SpecError):
        return str(cause), key_path + cause.keys
    if error["type"] == "missing":
        return f"'{key_path[-1]}' is missing. Add it.", key_path[:-1]
    if error["type"] in _MESSAGE_BY_ERROR_TYPE:
        return _MESSAGE_BY_ERROR_TYPE[error["type"]], key_path
    requirement = error["msg"].replace("Input should", "must")
    requirement = requirement.split(", unable")[0].split(", got")[0]
    actual = "empty" if error["input"] is None else f"'{error['input']}'"
    return f"{requirement}, not {actual}.", key_path


def read_tagged_union(tag: str, union: object, raw: object) -> Any:
    """Validate a mapping as the member of a union that its `tag` key names.

    Of two members with one name, the later one counts.
    """
    members = get_args(union)
    if isinstance(raw, members):
        return raw
    member_by_name = {member.model_fields[tag].default: member for member in members}
    if not isinstance(raw, Mapping):
        example = next(iter(member_by_name))
        raise SpecError(f"expected keys and values, such as {{{tag}: {example}, ...}}.")
    if tag not in raw:
        # The tag may only be misspelt, which is the more useful thing to say.
        known_keys = {key for member in members for key in member.model_fields}
        for key in raw:
            if key not in known_keys:
                raise SpecError(
                    f"unknown key '{key}'. {suggest(key, sorted(known_keys))}", str(key)
                )
        raise SpecError(f"'{tag}' is missing. Add it with one of: {', '.join(member_by_name)}.")
    name = str(raw[tag]).lower()
    if name not in member_by_name:
        raise SpecError(f"unknown {tag} '{raw[tag]}'. {suggest(raw[tag], member_by_name)}", tag)
    return member_by_name[name].model_validate({**raw, tag: name})


def tagged_union(tag: str, union: object) -> BeforeValidator:
    """Annotate a union whose members are told apart by their `tag` key."""
    return BeforeValidator(lambda raw: read_tagged_union(tag, union, raw))


def read_number(raw: Any) -> float:
    """Read a finite number, which the YAML reader hands over as text."""
    if raw is None:
        raise SpecError("must be a number, not empty. Write one, or remove the key.")
    try:
        value = float(raw)
    except (TypeError, ValueError):
        value = math.nan
    if isinstance(raw, bool) or not math.isfinite(value):
        hint = "Write one such as 2.5 or 1e-3, with no unit."
        if str(raw).endswith("%"):
            hint = "Write a percentage as a fraction here, such as 0.95 for 95%."
        raise SpecError(f"'{raw}' is not a number. {hint}")
    return value


def read_fraction(raw: object) -> float:
    """Read a number, which may be a percentage."""
    text = str(raw).strip()
    if text.endswith("%"):
        return read_number(text.removesuffix("%")) / 100
    return read_number(raw)


def as_list(raw: object) -> Sequence[Any]:
    """Let a single entry stand for a list of one."""
    return raw if isinstance(raw, list | tuple) else [raw]


def read_by(reader: Callable[[Any], object], written: object) -> BeforeValidator:
    """Annotate a value that a function reads, with the type that the JSON schema gives for it."""
    return BeforeValidator(reader, json_schema_input_type=written)


Name = Annotated[str, Field(min_length=1, max_length=200)]
Names = Annotated[tuple[Name, ...], read_by(as_list, str | list[str])]
Positive = Annotated[float, Field(gt=0)]
Probability = Annotated[float, Field(gt=0, lt=1), read_by(read_fraction, float | str)]
Fraction = Annotated[float, Field(ge=0, le=1), read_by(read_fraction, float | str)]


def one_or_by_name(value_type: Any, *, may_be_empty: bool = True) -> BeforeValidator:
    """Annotate a key that takes one value for all, or a mapping from names to values."""
    mapping_type = dict[Name, value_type]

    def read(raw: object) -> object:
        if raw is None and may_be_empty:
            return None
        expected = mapping_type if isinstance(raw, Mapping) else value_type
        return TypeAdapter(expected, config={"coerce_numbers_to_str": True}).validate_python(raw)

    return read_by(read, value_type | mapping_type)
