"""`python -m equigrid` is the `equigrid` command."""

from equigrid.cli import main

if __name__ == "__main__":
    main()
