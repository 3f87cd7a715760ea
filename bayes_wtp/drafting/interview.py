"""The questions that the exports leave open. Each has a proposal."""

from __future__ import annotations

import sys
import textwrap
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from typing import Generic, TypeVar

from bayes_wtp._core.errors import InputError, suggest
from bayes_wtp._core.validation import SpecError
from bayes_wtp.tables.filters import match_values

_Value = TypeVar("_Value")
_LINE_LENGTH = 100
NONE = "none"
GUESS = "this is a guess"
"""In the reason for a proposal, this has it repeated on the screen."""


@dataclass(frozen=True)
class Answer(Generic[_Value]):
    value: _Value
    comment: str = ""
    """Why it was proposed, if nobody has confirmed it."""


@dataclass(frozen=True)
class Interview:
    """Asks at the terminal or, if it `takes_proposals`, answers by itself."""

    takes_proposals: bool
    guesses: list[str] = field(default_factory=list)
    """The proposals that rest on little, and that nobody has confirmed."""

    def ask(
        self,
        question: str,
        proposal: str,
        reason: str,
        read: Callable[[str], object] = str,
        options: Sequence[str] = (),
    ) -> Answer[str]:
        """Ask until `read` accepts the answer. An empty one takes the proposal."""
        if self.takes_proposals:
            if GUESS in reason:
                self.guesses.append(f"{question} {proposal}")
            return Answer(proposal, f"Proposed: {reason}")
        listed = f" ({', '.join(options)})" if options else ""
        self.tell(f"\n{question}{listed}" + f"\n  Proposed is {proposal}: {reason}" * bool(reason))
        while True:
            try:
                text = input(f"[{proposal}] > ").strip() or proposal
            except EOFError:
                message = "no answer came, so nothing is written. To take the proposals, add --yes."
                raise InputError(message) from None
            try:
                read(text)
            except SpecError as error:
                print(f"That will not do: {error}", file=sys.stderr)
            else:
                return Answer(text)

    def choose(
        self, question: str, options: Sequence[str], proposal: str, reason: str
    ) -> Answer[str]:
        """Ask for one of some options. With a single option there is nothing to ask."""

        def option_meant(text: str) -> str:
            for alike in (str, str.casefold):
                if found := [option for option in options if alike(option) == alike(text)]:
                    return found[0]
            begun = [option for option in options if option.casefold().startswith(text.casefold())]
            if len(begun) == 1:
                return begun[0]
            raise SpecError(suggest(text, options))

        if len(options) == 1:
            return Answer(proposal, f"Proposed: {reason}" if self.takes_proposals else "")
        answer = self.ask(question, proposal, reason, option_meant, options)
        return Answer(option_meant(answer.value), answer.comment)

    def choose_several(
        self, question: str, options: Sequence[str], proposal: Sequence[str], reason: str
    ) -> Answer[list[str]]:
        """Ask for some of the options, with commas between them, or wildcards."""
        shown = "; ".join(option or '""' for option in proposal)

        def options_meant(text: str) -> list[str]:
            if text == shown:
                return list(proposal)
            separator = ";" if ";" in text or text in options else ","
            is_meant, unknown = match_values(
                options, [word.strip(' "') for word in text.split(separator)]
            )
            if unknown:
                raise SpecError(f"there is no '{unknown[0]}'. {suggest(unknown[0], options)}")
            return [option for option, meant in zip(options, is_meant, strict=True) if meant]

        answer = self.ask(question, shown, reason, options_meant)
        return Answer(options_meant(answer.value), answer.comment)

    def tell(self, text: str) -> None:
        for paragraph in text.split("\n"):
            print(
                textwrap.fill(
                    paragraph, _LINE_LENGTH, subsequent_indent="  ", break_on_hyphens=False
                )
            )
