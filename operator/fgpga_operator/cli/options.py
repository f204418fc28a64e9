"""Options that several commands take."""

from enum import StrEnum
from typing import Annotated

import typer


class Format(StrEnum):
    TEXT = "text"
    JSON = "json"


class PlanFormat(StrEnum):
    TEXT = "text"
    JSON = "json"
    PATCHES = "patches"


Context = Annotated[str | None, typer.Option(help="The kubeconfig context.")]
Output = Annotated[Format, typer.Option("--output", "-o", help="For people, or for programs.")]
