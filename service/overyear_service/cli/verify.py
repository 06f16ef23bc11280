"""`overyear verify`."""

from __future__ import annotations

from typing import Annotated

import typer

from overyear_service.cli.terminal import doing, say, show


def verify(
    store: Annotated[str, typer.Argument(metavar="STORE", help="A path or a URL.")],
) -> None:
    """Read every byte of a store, and check that it is whole."""
    doing(f"Checking {store}")
    from overyear.store import reading
    from overyear.store.store import Store
    from overyear_service.cli.summaries import describe_store

    source = Store.at(store)
    reading.verify(source, lambda done, total: show("Shards", done, total))
    say(f"{store} is whole: {describe_store(source)}.")
