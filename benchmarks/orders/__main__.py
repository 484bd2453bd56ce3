"""Measure how well orders are shared out, on the virtual clock."""

import os

os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")

import statistics  # noqa: E402
from pathlib import Path  # noqa: E402

import click  # noqa: E402

from benchmarks.orders import docks, endurance, live, routes  # noqa: E402

_LOSS = click.option("--loss", default=0.3, show_default=True)
_SEED = click.option("--seed", default=0, show_default=True)


@click.group(help=__doc__)
def main() -> None:
    pass


@main.command("routes")
@click.argument("files", nargs=-1, required=True, type=click.Path(exists=True, path_type=Path))
@click.option("--seconds", default=200.0, show_default=True, help="Of planning, before the day.")
@_LOSS
@_SEED
def plan_ahead(files: tuple[Path, ...], seconds: float, loss: float, seed: int) -> None:
    """Li and Lim's instances, beside the best known and PyVRP; that needs pip install pyvrp."""
    ratios = []
    for path in files:
        instance = routes.read_instance(path)
        central = routes.by_pyvrp(instance, 5000, seed)
        known = routes.BEST_KNOWN.get(path.stem, central)
        ours = routes.by_trades(instance, loss, seconds, seed)
        ratios.append(ours / min(central, known))
        click.echo(
            f"{path.stem}: {ours:.1f}, PyVRP {central:.1f}, known {known:.1f}: {ratios[-1]:.3f}"
        )
    click.echo(f"mean {statistics.mean(ratios):.3f}, worst {max(ratios):.3f}")


@main.command("live")
@click.option("--days", default=5, show_default=True)
@_LOSS
def arrive_live(days: int, loss: float) -> None:
    """Orders that come one by one, beside a central replanner and the nearest free robot."""
    ratios = []
    for seed in range(days):
        day = live.random_day(seed)
        ours, nearest = live.by_trades(*day, loss, seed), live.by_nearest_free(*day)
        central = live.by_central_replanner(*day, seed)
        ratios.append((ours.metres / central.metres, ours.metres / nearest.metres))
        outcomes = {"trades": ours, "central": central, "nearest": nearest}
        click.echo("; ".join(f"{k} {v.metres:.0f} m, {v.late} late" for k, v in outcomes.items()))
    of_central, of_nearest = map(statistics.mean, zip(*ratios, strict=True))
    click.echo(f"mean {of_central:.3f} of central, and {of_nearest:.3f} of nearest")


@main.command("docks")
@click.option("--robots", default=20, show_default=True)
@click.option("--orders", default=300, show_default=True)
@click.option("--loss", default=0.0, show_default=True)
@_SEED
def deliver(robots: int, orders: int, loss: float, seed: int) -> None:
    """Robots with bodies, narrow aisles and two docks."""
    click.echo(docks.deliver(docks.warehouse(robots, orders, loss, seed)))


@main.command("endurance")
@click.option("--orders", default=10_000, show_default=True)
@_LOSS
def endure(orders: int, loss: float) -> None:
    """A robot's memory and packets over many orders."""
    for line in endurance.endure(orders, loss):
        click.echo(line)


main()
