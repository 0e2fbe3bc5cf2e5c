"""The error that turns the output off and latches."""

TYPE_CHECKING = False
if TYPE_CHECKING:
    from typing import Any


class Fault(Exception):
    """`Fault(code, sentence, *values)`: the code is for programs, and the sentence is a % format."""

    def __init__(self, code: str, sentence: str, *values: "Any") -> None:
        self.code = code
        self.message = code + ": " + (sentence % values if values else sentence)
        super().__init__(self.message)
