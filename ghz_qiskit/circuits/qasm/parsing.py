"""The tree of a program. OpenQASM 2, with Quantinuum's additions, is all but a subset of 3."""

import re
from typing import Any

import openqasm3
from antlr4 import CommonTokenStream, InputStream, PredictionMode
from antlr4.error.ErrorListener import ErrorListener

from ghz_qiskit.circuits.qasm.faults import LineError

_PARSER: Any = openqasm3.parser
_COMMENT = re.compile(r'("[^"\n]*")|//[^\n]*|/\*(?:.*?\*/|.*)', re.DOTALL)
_LATER_KEYWORDS = re.compile(
    r"\b(angle|array|bit|bool|box|break|cal|case|complex|const|continue|ctrl|def|default|delay"
    r"|duration|else|end|extern|float|for|in|input|int|inv|let|negctrl|nop|output|pow|qubit|return"
    r"|stretch|switch|uint|void|while)\b(?![^\n]*\")"
)
_CALL = re.compile(r"\b(?!if\b)\w++\s*\([^;=]*+;")


class _Raising(ErrorListener):  # type: ignore[misc]
    def syntaxError(self, _: Any, token: Any, line: int, *rest: Any) -> None:
        near = "" if token is None else f" at {token.text[:20]!r}"
        raise LineError(line, f"this is not valid OpenQASM: a syntax error{near}")


class _Visitor(_PARSER.QASMNodeVisitor):  # type: ignore[misc]
    def visitStatement(self, context: Any) -> Any:
        try:
            return super().visitStatement(context)
        except RecursionError:
            cause = "a statement with hundreds of terms or levels is not supported. Split it"
            raise LineError(context.start.line, cause) from None


def without_comments(text: str) -> str:
    """The code, on the same lines."""
    return _COMMENT.sub(lambda found: found[1] or " " + "\n" * found[0].count("\n"), text)


def is_version_2(code: str) -> bool:
    """By its header, or else by its library."""
    return bool(re.match(r"\s*OPENQASM\s+2", code)) or (
        "OPENQASM" not in code and bool(re.search(r"(qe|hqs)lib1", code))
    )


def parse(code: str, *, version_2: bool) -> list[Any]:
    """The statements of code that has no comments."""
    if version_2:
        code = _LATER_KEYWORDS.sub(r"\1_", code)
        code = re.sub(r"\bopaque\b[^;]*;", lambda found: "\n" * found[0].count("\n"), code)
        # In a gate's arguments, ^ is a power and all division is real.
        code = _CALL.sub(lambda call: call[0].replace("^", "**").replace("/", "*1.0/"), code)
    try:
        tree = _tree(code, PredictionMode.SLL)  # Ten times faster, and right if it succeeds.
    except LineError:
        tree = _tree(code, PredictionMode.LL)
    try:
        return list(_Visitor().visitProgram(tree).statements)
    except _PARSER.QASM3ParsingError as error:
        raise LineError(error.line or 1, str(error).split(": ", 1)[-1]) from error


def _tree(code: str, mode: Any) -> Any:
    lexer = _PARSER.qasm3Lexer(InputStream(code))
    reader = _PARSER.qasm3Parser(CommonTokenStream(lexer))
    reader._interp.predictionMode = mode
    for stage in (lexer, reader):
        stage.removeErrorListeners()
        stage.addErrorListener(_Raising())
    return reader.program()
