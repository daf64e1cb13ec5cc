import typer
app=typer.Typer()
conditioning=typer.Typer()
