"""`overyear generate`."""

from __future__ import annotations

import signal
import sys
import time
from typing import TYPE_CHECKING, Annotated

import typer

from overyear.options.generation import Request, RunOptions
from overyear.options.reading import ReadOptions
from overyear.records.notes import counted
from overyear.shell import command_line
from overyear_flows.processes import prepare_workers
from overyear_service.cli.flags import with_flags
from overyear_service.cli.terminal import doing, done, note, say, show

if TYPE_CHECKING:
    from overyear import ParameterSet
    from overyear.ensembles.scenario import Scenario

Parameters = Annotated[str, typer.Argument(metavar="PARAMETERS.json", help="What `fit` wrote.")]
Output = Annotated[
    str, typer.Option("--output", "-o", metavar="STORE", help="The Zarr store: a path or a URL.")
]
Factors = Annotated[
    str | None,
    typer.Option(
        metavar="FACTORS",
        help="Multiply the flows: by one number such as 0.8, by twelve for January to "
        "December, or by those in a file, by site and month.",
    ),
]


@with_flags
def generate(
    parameters: Parameters,
    output: Output,
    request: Request,
    run: RunOptions,
    reading: ReadOptions,
    condition_on: Annotated[
        str | None,
        typer.Option(metavar="RECORD", help="Start where this record ends, given its flows."),
    ] = None,
    change_factors: Factors = None,
) -> None:
    """Generate an ensemble from a parameter set, and write it to a Zarr store."""
    if not run.scheduler:
        prepare_workers(now=bool(run.workers))
    doing(f"Reading {parameters}")
    from overyear import load_parameters
    from overyear.ensembles.scenario import Scenario

    loaded = load_parameters(parameters)
    write_store(
        output,
        loaded,
        request,
        run,
        Scenario.of(loaded, condition_on, change_factors, reading=reading),
    )


def write_store(
    output: str, parameters: ParameterSet, request: Request, run: RunOptions, scenario: Scenario
) -> None:
    """Write a store with a progress bar, and say what it holds or how to resume it."""
    doing(f"Generating {output}")
    from overyear.store.lifecycle import finish
    from overyear.store.store import Store
    from overyear_flows.generation import drafting, fill
    from overyear_service.cli.summaries import describe_negatives, describe_store

    target, started = Store.at(output), time.monotonic()
    with drafting(target, parameters, request, run, scenario) as draft:
        try:
            if request.seed is None:
                note(f"The seed is {draft.plan.request.seed}.")
            tally = fill(draft, run, lambda now: show("Realizations", now.done, now.total))
            doing(f"Finishing {output}")
            negatives = finish(draft, target, tally)
        except BaseException:
            signal.signal(signal.SIGINT, signal.SIG_IGN)
            done()
            words = [word for word in sys.argv[1:] if word not in ("--overwrite", "--resume")]
            note("Stopped. The finished shards are kept. To make the rest, run:")
            note(f"  {command_line('overyear', *words, '--resume')}")
            raise
    say(f"Wrote {output} in {time.monotonic() - started:.1f} s: {describe_store(draft)}.")
    if run.resume and tally.found:  # or else they were found by a retry
        say(f"It already held {counted(tally.found, 'realization')}; {tally.made:,} were made.")
    describe_negatives(parameters, negatives)
