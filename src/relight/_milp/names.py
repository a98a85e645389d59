"""Names such as `served(4,t3)`, which every solver's LP and MPS reader takes and tells apart."""

import re
import unicodedata
from collections import Counter
from collections.abc import Iterator

from relight._optimize.solvers.program import Label, Program

_LONGEST_ID = 22  # three of them, a family and two steps then fit CBC's 100 characters


class Names:
    """`renamed` holds the ids that had to change by more than a `_` for a `-` or a space."""

    def __init__(self, program: Program) -> None:
        labels = [*program.column_labels, *program.row_labels]
        ids = dict.fromkeys(x for _, subject in labels for x in subject if isinstance(x, str))
        self._safe: dict[str, str] = {}
        taken: Counter[str] = Counter()
        for name in sorted(ids, key=lambda name: _plain(name) != name):  # a plain id keeps its name
            self._safe[name] = stem = _plain(name)
            while self._safe[name] in taken:
                taken[stem] += 1
                self._safe[name] = f"{stem[: _LONGEST_ID - 6]}.{taken[stem]}"
            taken[self._safe[name]] = 1
        self.renamed = {x: safe for x, safe in self._safe.items() if safe != re.sub("[- ]", "_", x)}
        self.columns = list(self._named(program.column_labels))
        self.rows = list(self._named(program.row_labels))

    def _named(self, labels: list[Label]) -> Iterator[str]:
        """The second of one label ends in `_2`, and so on."""
        seen: Counter[Label] = Counter()
        for label in labels:
            seen[label] += 1
            parts = (self._safe[x] if isinstance(x, str) else f"t{x}" for x in label[1])
            yield f"{label[0]}({','.join(parts)})" + f"_{seen[label]}" * (seen[label] > 1)


def _plain(name: str) -> str:
    letters = (x for x in unicodedata.normalize("NFKD", name) if not unicodedata.combining(x))
    return re.sub(r"[^A-Za-z0-9_.]", "_", "".join(letters))[:_LONGEST_ID]
