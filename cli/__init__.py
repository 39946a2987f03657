"""The `agvjax` command: Typer commands and Rich views. All solving is left to the library."""
