"""Progress on standard error: a bar on a terminal, and a plain line for each stage elsewhere."""

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from rich.console import Console


def announce(message: str, shown: bool) -> None:
    """Say something that should not wait for the result."""
    if shown:
        Console(stderr=True).print(message, markup=False, highlight=False, emoji=False)


@contextmanager
def stage(description: str, total: int | None, shown: bool) -> Iterator[Callable[[int], None]]:
    """Show a stage of `total` steps, or of unknown length. Yields a function that advances it."""
    console = Console(stderr=True)
    live = console.is_terminal or console.is_jupyter
    if not (shown and live):
        if shown:
            console.print(f"{description}...", markup=False, highlight=False)
        yield lambda steps: None
        return
    from rich.progress import BarColumn, Progress, TaskProgressColumn, TextColumn, TimeElapsedColumn

    text = TextColumn("{task.description}", markup=False)
    columns = text, BarColumn(), TaskProgressColumn(), TimeElapsedColumn()
    with Progress(*columns, console=console, transient=True, redirect_stdout=False) as bar:
        task = bar.add_task(description, total=total)
        yield lambda steps: bar.advance(task, steps)
