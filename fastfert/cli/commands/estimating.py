"""The commands that give rates without a curve's formula."""

from typer import Typer

app = Typer()
