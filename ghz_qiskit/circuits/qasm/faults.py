"""Why a program cannot be read."""

from ghz_qiskit.support.errors import InputError


class LineError(InputError):
    """Something on one line of a program."""

    def __init__(self, line: int, cause: str) -> None:
        super().__init__(f"line {line}: {cause}")


class UnsupportedError(InputError):
    """Valid OpenQASM that has no place in a preparation, or that no circuit can hold."""

    def __init__(self, construct: str) -> None:
        super().__init__(f"{construct} is not supported. Write the circuit without it")
