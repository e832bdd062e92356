"""Rankings described for people, as text and as HTML."""

from html import escape
from typing import TYPE_CHECKING

import numpy as np

from bayesrank.data.report import amount

if TYPE_CHECKING:
    from bayesrank.data.rankings import Rankings

Rows = list[tuple[str, str, str]]


def by_length(data: "Rankings") -> np.ndarray:
    """Ballots of each length, from 1 to the longest."""
    return np.bincount(data.lengths, data.counts)[1:]


def first_choices(data: "Rankings") -> np.ndarray:
    """Ballots that put each item first."""
    return np.bincount(data.orders[:, 0], data.counts, len(data.items))


def headline(data: "Rankings") -> str:
    """The size of the data in one line."""
    cap = f", at most {data.max_ranks} ranked" if data.max_ranks else ""
    return (
        f"{amount(data.total)} ballot{'' if data.total == 1 else 's'} "
        f"({len(data.counts):,} distinct) over {len(data.items):,} items{cap}"
    )


def as_text(data: "Rankings") -> str:
    """Size, source, lengths, first choices and cleaning."""
    lines = [headline(data), *map(printable, data.report.notes)]
    for title, rows in _tables(data).items():
        rows = [(title, "Ballots", "Share"), *((printable(a), b, c) for a, b, c in rows)]
        left, middle = (max(len(row[column]) for row in rows) for column in (0, 1))
        lines += ["", *(f"{a:<{left}}  {b:>{middle}}  {c:>6}" for a, b, c in rows)]
    lines += ["", "Cleaning", *(f"  {line}" for line in str(data.report).splitlines())]
    return "\n".join(lines)


def as_html(data: "Rankings") -> str:
    """The same as `as_text`, with the tables side by side."""
    tables = "".join(
        f"<table><tr><th>{title}</th><th>Ballots</th><th>Share</th></tr>"
        + "".join(f"<tr><td>{_html(a)}</td><td>{b}</td><td>{c}</td></tr>" for a, b, c in rows)
        + "</table>"
        for title, rows in _tables(data).items()
    )
    remarks = "<br>".join(map(_html, [*data.report.notes, *str(data.report).splitlines()]))
    return (
        f'<div class="tex2jax_ignore mathjax_ignore"><p><strong>{headline(data)}</strong></p>'
        f'<div style="display:flex;gap:2em;align-items:flex-start">{tables}</div>'
        f"<p>{remarks}</p></div>"
    )


def _tables(data: "Rankings") -> dict[str, Rows]:
    def row(label: str, count: float) -> tuple[str, str, str]:
        return label, amount(count), f"{count / data.total:.1%}"

    complete = len(data.items) - 1
    return {
        "Items ranked": [
            row("all" if length == complete else str(length), count)
            for length, count in enumerate(by_length(data), 1)
        ],
        "First choice": list(map(row, data.items, first_choices(data))),
    }


def printable(text: str) -> str:
    """Keep line breaks and terminal escapes in a name from acting on the screen."""
    return "".join(c if c.isprintable() or c == "\xa0" else repr(c)[1:-1] for c in text)


def _html(text: str) -> str:
    # Notebooks typeset whatever lies between two dollar signs of one text node.
    return escape(text).replace("$", "<span>$</span>")
