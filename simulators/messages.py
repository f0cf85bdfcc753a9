"""Notes and faults, which have two readers: the analyst who runs a job, and whoever reads its report."""

from typing import Self


class Message(str):
    """As a string, this is the analyst's text, for the terminal and result.json. A report shows `sentence`.

    The sentence names no key, flag, command or output file, and uses the model's units alone. The remedy may
    name them all, and so may `for_analyst`, which replaces the sentence in the analyst's text. A `caveat` is
    a short clause that the report adds to its answer. A plain string serves where both read the same words.
    """

    sentence: str
    is_assumption: bool  # otherwise it needs the engineer's attention
    caveat: str

    def __new__(
        cls,
        sentence: str,
        remedy: str = "",
        *,
        for_analyst: str = "",
        is_assumption: bool = False,
        caveat: str = "",
    ) -> Self:
        message = super().__new__(cls, " ".join(filter(None, [for_analyst or sentence, remedy])))
        message.sentence = sentence
        message.is_assumption = is_assumption
        message.caveat = caveat
        return message


def assumption(sentence: str, remedy: str = "", *, for_analyst: str = "") -> Message:
    return Message(sentence, remedy, for_analyst=for_analyst, is_assumption=True)


def advice(remedy: str) -> Message:
    """A remedy on a line of its own, which a report leaves out."""
    return Message("", remedy)


def as_message(text: str, is_assumption: bool = False) -> Message:
    return text if isinstance(text, Message) else Message(text, is_assumption=is_assumption)


def illustrative(sentence: str) -> Message:
    return Message(sentence, "Give your own for a real cost.", caveat="it rests on illustrative prices")


EASED = "what breaks a limit today may still break it, if it gets no worse"
