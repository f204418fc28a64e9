"""Exit codes, and messages on standard error."""

import logging
import sys
from enum import IntEnum
from typing import NoReturn

import typer

from fgpga_operator.report.text import printable


class Exit(IntEnum):
    DOES_NOT_FIT = 1
    UNWELL = 1
    BAD_INPUT = 2
    INTERNAL_ERROR = 70


def complain(message: str) -> None:
    print(f"fgpga: {printable(message)}", file=sys.stderr)


class Complaints(logging.Handler):
    def emit(self, record: logging.LogRecord) -> None:
        complain(record.getMessage())


def fail(code: Exit, message: str) -> NoReturn:
    complain(message)
    raise typer.Exit(code)
