"""The scenario: its schema, its units and the built-in examples."""

from pathlib import Path


def builtins() -> dict[str, Path]:
    """The packaged scenario files, by name."""
    return {file.stem: file for file in sorted((Path(__file__).parent / "builtin").glob("*.toml"))}
