"""The built-in cases: each folder equigrid/cases/NAME/data that has a case.toml."""

from pathlib import Path


def builtin_cases() -> dict[str, Path]:
    """The folder of each built-in case, by name."""
    found = sorted((Path(__file__).parents[1] / "cases").glob("*/data/case.toml"))
    return {path.parents[1].name.replace("_", "-"): path.parent for path in found}
