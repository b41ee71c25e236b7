"""One module for each command, named after it, with a function called `command`.

The function's parameters are typer's, or groups of them such as `Source`. It may return an exit
status. Every module here is imported for `--help`, so heavy libraries are imported on use.
"""
