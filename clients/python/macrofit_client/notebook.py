"""A result as HTML for Jupyter. All text is escaped."""

from collections.abc import Mapping, Sequence
from html import escape
from typing import Any

_ROWS_SHOWN = 30


def page(
    summary: Sequence[str],
    warnings: Sequence[str],
    tables: Mapping[str, list[dict[str, Any]]],
    figures: Sequence[tuple[str, str]],
) -> str:
    # tex2jax_ignore: a dollar sign in a name is not mathematics.
    parts = ['<div class="tex2jax_ignore mathjax_ignore">']
    parts += [f"<p>{escape(sentence)}</p>" for sentence in summary]
    parts += [
        f'<p style="border-left:3px solid #c80;padding-left:.6em">{escape(warning)}</p>'
        for warning in warnings
    ]
    parts += [_table(name, rows, is_open=not at) for at, (name, rows) in enumerate(tables.items())]
    parts += [
        f'<figure><img src="{escape(url)}" alt="{escape(title)}" style="max-width:min(100%,760px)">'
        f"<figcaption>{escape(title)}</figcaption></figure>"
        for title, url in figures
    ]
    return "\n".join([*parts, "</div>"])


def _table(name: str, rows: list[dict[str, Any]], is_open: bool) -> str:
    shown = rows[:_ROWS_SHOWN]
    columns = list(dict.fromkeys(column for row in shown for column in row))
    head = "".join(f"<th>{escape(column)}</th>" for column in columns)
    body = "".join(
        "<tr>" + "".join(f"<td>{_cell(row.get(column))}</td>" for column in columns) + "</tr>"
        for row in shown
    )
    size = f"{len(shown)} of {len(rows):,}" if len(shown) < len(rows) else len(rows)
    return (
        f"<details{' open' * is_open}><summary><b>{escape(name)}</b> ({size} rows)</summary>"
        f"<table><thead><tr>{head}</tr></thead><tbody>{body}</tbody></table></details>"
    )


def _cell(value: Any) -> str:
    if isinstance(value, float):
        return f"{value:.4g}" if abs(value) < 1e4 else f"{value:,.0f}"
    return "" if value is None else escape(str(value))
