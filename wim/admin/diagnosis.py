"""One line of what `wim doctor` says."""

from typing import Literal, NamedTuple

from wim.model.text import printable


class Diagnosis(NamedTuple):
    level: Literal["ok", "warn", "FAULT"]
    subject: str
    text: str
    advice: str = ""  # what to do about it

    def __str__(self) -> str:
        line = f"{self.level:<5}  {self.subject:<11}  {printable(self.text)}"
        return f"{line}\n{'':20}{printable(self.advice)}" if self.advice else line


def fault(subject: str, text: str, advice: str) -> Diagnosis:
    return Diagnosis("FAULT", subject, text, advice)
