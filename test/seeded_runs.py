"""A command that runs a range of seeds, and can be stopped and taken up again."""

import gc
import json
import sys
import warnings
from pathlib import Path

import click


def command_for(outcome_of, summary):
    """``outcome_of(seed)`` gives a dict whose "fault" is empty if all went well."""

    @click.command()
    @click.argument("first", type=int)
    @click.argument("end", type=int)
    @click.option("--log", type=Path, help="Keep the outcomes in this file, and skip those it has.")
    def main(first, end, log):
        """Run the seeds from FIRST up to END. Exits with 1 if any has a fault."""
        warnings.filterwarnings("error", "planning failed")
        # A run keeps every scene, and the collector would go through them again and again.
        gc.set_threshold(100_000)
        kept = log.read_text().splitlines() if log and log.exists() else []
        by_seed = {each["seed"]: each for each in map(json.loads, kept)}
        for seed in range(first, end):
            if seed not in by_seed:
                by_seed[seed] = {"seed": seed, **outcome_of(seed)}
                print(line := json.dumps(by_seed[seed]), flush=True)
                if log:
                    with log.open("a") as file:
                        print(line, file=file)
        outcomes = [by_seed[seed] for seed in range(first, end)]
        faulty = [each["seed"] for each in outcomes if each["fault"]]
        print(f"{summary(outcomes)}; faults in {faulty or 'none'}")
        sys.exit(bool(faulty))

    return main
