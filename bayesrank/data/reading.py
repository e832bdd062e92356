"""Read a file of ballots."""

import re
from pathlib import Path
from typing import Any

from bayesrank.data.rankings import Rankings


def read(source: Any) -> Rankings:
    """Read a PrefLib file."""
    text = Path(source).read_text(encoding="utf-8")
    names = dict(re.findall(r"# ALTERNATIVE NAME (\d+): *(.*)", text))
    lines = re.findall(r"^(\d+): *(.*)", text, re.MULTILINE)
    orderings = [
        [[names[i] for i in re.findall(r"\d+", rank)] for rank in re.findall(r"\{.*?\}|\d+", line)]
        for _, line in lines
    ]
    return Rankings.from_orderings(orderings, names.values(), [int(n) for n, _ in lines])
