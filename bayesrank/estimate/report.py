"""Reports made of sentences and tables, shown as text or HTML."""

import html
import textwrap
from collections.abc import Iterable
from typing import TypeAlias

import pandas as pd

Block: TypeAlias = str | pd.DataFrame

_WIDTH = 96
_DECIMALS = "{:.3f}".format


def to_text(title: str, blocks: Iterable[Block]) -> str:
    parts = [
        "\n".join(
            textwrap.fill(line, _WIDTH, break_on_hyphens=False) for line in block.splitlines()
        )
        if isinstance(block, str)
        else block.to_string(float_format=_DECIMALS, na_rep="-", sparsify=False)
        for block in (title, *blocks)
    ]
    return "\n\n".join(parts)


def to_html(title: str, blocks: Iterable[Block]) -> str:
    parts = []
    for block in blocks:
        if isinstance(block, str):
            parts.append(f"<p>{'<br>'.join(map(html.escape, block.splitlines()))}</p>")
        else:
            with pd.option_context("display.max_colwidth", None):
                parts.append(
                    block.to_html(float_format=_DECIMALS, na_rep="-", border=0, sparsify=False)
                )
    # The classes keep MathJax from reading a name with dollar signs as a formula.
    return (
        '<div class="tex2jax_ignore mathjax_ignore">'
        f"<p><strong>{html.escape(title)}</strong></p>{''.join(parts)}</div>"
    )
