"""Tables for a terminal, in which no name is broken across lines."""

from typing import cast

from rich.console import Console, ConsoleOptions, RenderResult
from rich.measure import Measurement
from rich.table import Table
from rich.text import Text

_GAP = 2


def new_table(*headers: str) -> Table:
    table = Table(box=None, pad_edge=False, header_style="bold")
    for header in headers:
        table.add_column(header, overflow="fold")
    return table


class FittedTable:
    """If its longest words do not fit side by side, each row becomes a few lines."""

    def __init__(self, table: Table) -> None:
        self._table = table

    def __rich_console__(self, console: Console, options: ConsoleOptions) -> RenderResult:
        columns, roomy = self._table.columns, options.update_width(10_000)
        sizes = [
            [Measurement.get(console, roomy, cell) for cell in (column.header, *column.cells)]
            for column in columns
        ]
        widths = [max(size.minimum for size in column) for column in sizes]
        spare = options.max_width - sum(widths) - _GAP * (len(columns) - 1)
        if spare >= 0:
            wanted = [max(size.maximum for size in column) for column in sizes]
            modest_first = sorted(range(len(columns)), key=lambda k: wanted[k] - widths[k])
            for done, k in enumerate(modest_first):
                extra = min(wanted[k] - widths[k], spare // (len(columns) - done))
                columns[k].width, spare = widths[k] + extra, spare - extra
            yield self._table
            return
        for number, row in enumerate(zip(*(column.cells for column in columns), strict=True)):
            yield from [Text()] * bool(number)
            for column, cell in zip(columns, row, strict=True):
                yield Text.assemble((f"{column.header}: ", "bold"), cast(Text | str, cell))
