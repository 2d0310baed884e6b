"""MATLAB source split into statements of tokens."""

import re
from collections.abc import Iterator
from typing import NamedTuple

import gridgame as gg

_TOKEN = re.compile(
    r"""(?P<space>\s*)(?:
        (?P<comment>[%\#].*|$)
      | (?P<more>\.\.\..*)
      | (?P<number>(?:\d+(?:\.(?![*/^']|\.\.)\d*)?|\.\d+)(?:[eEdD][-+]?\d+)?)
      | (?P<name>[A-Za-z]\w*(?:\.[A-Za-z]\w*)*)
      | (?P<sign>\.[*/^']|[=~<>!]=|\S)
    )""",
    re.VERBOSE,
)
_TEXT = re.compile(r"""'(?:[^']|'')*'|"(?:[^"]|"")*\"""")
_PLAIN_ROW = re.compile(r"([-+0-9.eE, \t]+);?\s*(?:%.*)?")
_CLOSERS = {"(": ")", "[": "]", "{": "}"}


class Token(NamedTuple):
    """`kind` is number, name, text, row (a whole line of plain numbers) or the sign itself."""

    kind: str
    line: int
    text: str = ""
    numbers: tuple[float, ...] = ()


def statements(source: str) -> Iterator[list[Token]]:
    """Each statement, with the commas and semicolons that spaces and line ends stand for."""
    scanner = _Scanner()
    for number, line in _code_lines(source):
        yield from filter(None, scanner.read(line, number))
    if scanner.open:
        bracket = scanner.open[-1]
        raise gg.InputError(f"this {bracket.kind!r} is never closed", line=bracket.line)
    if scanner.tokens:
        yield scanner.tokens


def _code_lines(source: str) -> Iterator[tuple[int, str]]:
    depth = 0
    for number, line in enumerate(source.split("\n"), 1):
        depth += line.strip() in ("%{", "#{")
        if not depth:
            yield number, line
        elif line.strip() in ("%}", "#}"):
            depth -= 1


class _Scanner:
    def __init__(self) -> None:
        self.tokens: list[Token] = []
        self.open: list[Token] = []

    def read(self, line: str, number: int) -> Iterator[list[Token]]:
        """The statements that end on this line."""
        if self._in_table() and self.tokens[-1].kind == ";" and (row := _plain_row(line)):
            self.tokens += [Token("row", number, numbers=row), Token(";", number)]
            return
        position = 0
        while (match := _TOKEN.match(line, position)) and match.lastgroup != "comment":
            if match.lastgroup == "more":
                return
            token, position = self._token(match, number)
            if token.kind in (";", ",") and not self.open:
                yield self._finish()
            else:
                self._add(token)
        if self.open:
            self.tokens.append(Token(";", number))
        else:
            yield self._finish()

    def _token(self, match: re.Match[str], number: int) -> tuple[Token, int]:
        group = str(match.lastgroup)
        text, line, end = match[group], match.string, match.end()
        last = self.tokens[-1].kind if self.tokens else ""
        follows_value = last in ("number", "name", "text", ")", "]", "}", "'", ".'")
        apart = self._in_table() and bool(match["space"] or not match.start())
        # In a table, [1 -2] is two numbers and [1 - 2] is one.
        signed = text in ("+", "-") and not line[end : end + 1].isspace()
        if follows_value and apart and (group != "sign" or signed or text in "([{'\""):
            self.tokens.append(Token(",", number))
            follows_value = False
        if text == '"' or (text == "'" and not follows_value):
            if not (quoted := _TEXT.match(line, end - 1)):
                raise gg.InputError("a quotation is never closed", line=number)
            return Token("text", number, quoted[0][1:-1]), quoted.end()
        return Token(text if group == "sign" else group, number, text), end

    def _add(self, token: Token) -> None:
        if token.kind in _CLOSERS:
            self.open.append(token)
        elif token.kind in _CLOSERS.values():
            expected = _CLOSERS[self.open.pop().kind] if self.open else "no bracket"
            if token.kind != expected:
                raise gg.InputError(f"got {token.kind}, expected {expected}", line=token.line)
        self.tokens.append(token)

    def _finish(self) -> list[Token]:
        statement, self.tokens = self.tokens, []
        return statement

    def _in_table(self) -> bool:
        return bool(self.open) and self.open[-1].kind != "("


def _plain_row(line: str) -> tuple[float, ...]:
    """Nearly every line of a case is bare numbers, which need no tokens of their own."""
    match = _PLAIN_ROW.fullmatch(line)
    try:
        return tuple(map(float, match[1].replace(",", " ").split())) if match else ()
    except ValueError:
        return ()
