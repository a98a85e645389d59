"""Interpret the few MATLAB statements that case files use. No text is ever run as code.

Understood: assignments of numbers, text, matrices and cell arrays; arithmetic; a few functions;
indexing by row and column; MATPOWER's column names; and `if` on a number. The rest is refused.
"""

import re
from collections.abc import Iterator
from typing import Any

import numpy as np

from relight._errors import InputError
from relight._feeders.matpower.expressions import Expression, NotUnderstoodError

_BUS = (
    "BUS_I BUS_TYPE PD QD GS BS BUS_AREA VM VA BASE_KV ZONE VMAX VMIN LAM_P LAM_Q MU_VMAX MU_VMIN"
)
_BRANCH = (
    "F_BUS T_BUS BR_R BR_X BR_B RATE_A RATE_B RATE_C TAP SHIFT BR_STATUS ANGMIN ANGMAX PF QF PT QT "
    "MU_SF MU_ST MU_ANGMIN MU_ANGMAX"
)
_GEN = (
    "GEN_BUS PG QG QMAX QMIN VG MBASE GEN_STATUS PMAX PMIN PC1 PC2 QC1MIN QC1MAX QC2MIN QC2MAX "
    "RAMP_AGC RAMP_10 RAMP_30 RAMP_Q APF MU_PMAX MU_PMIN MU_QMAX MU_QMIN"
)
COLUMNS = {"bus": _BUS.split(), "branch": _BRANCH.split(), "gen": _GEN.split()}
_RETURNED = {  # in the order in which each function returns them
    "idx_bus": [1, 2, 3, 4, *range(1, 18)],
    "idx_brch": [*range(1, 12), *range(14, 20), 12, 13, 20, 21],
    "idx_gen": [*range(1, 11), *range(22, 26), *range(11, 22)],
}

_PIECE = re.compile(
    r"""(?P<comment>^[ \t]*%\{[ \t]*\n(?s:.*?)^[ \t]*%\}[ \t]*$|[%#].*|\.\.\..*\n?)
      |(?<![\w)\]}.'])'(?:[^'\n]|'')*'|"[^"\n]*"
      |(?P<open>[(\[{])|(?P<close>[)\]}])|(?P<end>[;,\n])
      |(?:[^%#'"()\[\]{};,\n.]|\.(?!\.\.))++|.""",
    re.VERBOSE | re.MULTILINE,
)
_ASSIGNMENT = re.compile(r"([A-Za-z][\w.]*)\s*(\([^=]*\))?\s*=(?!=)(.*)", re.DOTALL)
_UNPACKING = re.compile(r"\[([\w\s,~]*)\]\s*=\s*(idx_bus|idx_brch|idx_gen)(?:\(\))?")
_HEADER = re.compile(r"function\s+(?:\[?\s*(\w+)\s*\]?|\[[\w\s,]*\])\s*=\s*\w+\s*(?:\(\s*\))?")
_PASTED = str.maketrans("\xa0\u2007\u2009\u202f\u3000\u2212\u2013", "     --", "\u200b\ufeff\x1a")
_BLOCKS = {"if", "for", "while", "switch", "try"}
_ENDS = {"end", "endif", "endfunction"}


def interpret(text: str, source: str) -> dict[str, Any]:
    """The fields of the structure that a case file builds; numbers are two-dimensional arrays."""
    script = _Script()
    for line, statement in _statements(text, source):
        try:
            with np.errstate(all="ignore"):
                script.run(statement)
        except (NotUnderstoodError, RecursionError) as problem:
            reason = problem if isinstance(problem, NotUnderstoodError) else "it is nested too deep"
            raise InputError(
                f"{source}: line {line}: cannot follow {' '.join(statement.split())!r:.70}: "
                f"{reason}. Correct it, or load the case in MATPOWER and write it with savecase."
            ) from None
    if script.conditions:
        raise InputError(f"{source}: an 'if' has no 'end'; the file is cut short. Copy it again.")
    prefix = f"{script.result}." if script.result else ""
    return {k.removeprefix(prefix): v for k, v in script.names.items() if k.startswith(prefix)}


def _statements(text: str, source: str) -> Iterator[tuple[int, str]]:
    """Each statement without its comments, and the line on which it starts."""
    pieces: list[str] = []
    depth, line, start = 0, 1, 1
    for found in _PIECE.finditer(re.sub(r"\r\n?", "\n", text.translate(_PASTED)) + "\n"):
        piece, kind = found[0], found.lastgroup
        depth += (kind == "open") - (kind == "close")
        if kind == "end" and depth <= 0:
            if pieces:
                yield start, "".join(pieces).strip()
            pieces = []
        elif pieces:
            pieces.append(" " if kind == "comment" else piece)
        elif kind != "comment" and piece.strip():
            pieces, start = [piece], line
        line += piece.count("\n")
    if pieces:
        raise InputError(
            f"{source}: line {start}: a bracket is never closed, or the file is cut short. Close "
            "it, or copy the file again."
        )


class _Script:
    """A structure's fields are kept under dotted names, such as "mpc.bus"."""

    def __init__(self) -> None:
        self.names: dict[str, Any] = {}
        self.conditions: list[bool] = []
        self.result = "mpc"
        self.started = self.finished = False

    def run(self, statement: str) -> None:
        word = re.split(r"\W", statement, maxsplit=1)[0]
        first, self.started = not self.started, True
        if word in _ENDS and statement == word:
            self.conditions = self.conditions[:-1]
        elif statement == "else" and self.conditions:
            self.conditions[-1] = not self.conditions[-1]
        elif word == "elseif":
            raise NotUnderstoodError("'elseif' is not supported")
        elif self.finished or not all(self.conditions):
            self.conditions += [False] * (word in _BLOCKS)
        elif word == "if":
            value = Expression(statement[2:], self.names).number()
            self.conditions.append(bool(value.size and value.all()))
        elif first and (header := _HEADER.fullmatch(statement)):
            self.result = header[1] or ""  # version 1 returns its tables one by one
        else:
            self._act(statement)

    def _act(self, statement: str) -> None:
        if statement == "return":
            self.finished = True
        elif statement == "define_constants":
            for names in (*COLUMNS.values(), ["PQ", "PV", "REF", "NONE"]):
                self._define(names, list(range(1, len(names) + 1)))
        elif found := _UNPACKING.fullmatch(statement):
            self._define(found[1].replace(",", " ").split(), _RETURNED[found[2]])
        elif found := _ASSIGNMENT.fullmatch(statement):
            self._assign(found[1], found[2], found[3].strip())
        else:
            raise NotUnderstoodError("only assignments are supported, and nothing is run as code")

    def _define(self, names: list[str], values: list[int]) -> None:
        self.names |= {n: np.array([[float(v)]]) for n, v in zip(names, values, strict=False)}

    def _assign(self, name: str, index: str | None, text: str) -> None:
        if index is None:
            if name == self.result:
                raise NotUnderstoodError("a case must be built field by field")
            self.names[name] = Expression(text, self.names).value()
            return
        table = Expression(name, self.names).number().copy()
        cells = Expression(index, self.names).cells(table)
        value = Expression(text, self.names).number()
        if value.size != 1 and value.shape != table[cells].shape:
            raise NotUnderstoodError("the two sides differ in size")
        table[cells] = value
        self.names[name] = table
