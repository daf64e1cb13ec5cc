"""The keys of a model's [reading."FILE"]."""

from typing import Literal

from shoal.tables.settings import Settings


class ReadingSpec(Settings):
    """What the flags of the table reader would say about one file."""

    columns: dict[str, str] = {}
    sheet: str | None = None
    decimal: Literal[".", ","] | None = None
    date_order: Literal["dmy", "mdy"] | None = None
    where: dict[str, str | int] = {}
    units: dict[str, str] = {}
