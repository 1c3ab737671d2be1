"""`python -m mixbayes` is the `mixbayes` command."""

from mixbayes.cli.main import main

if __name__ == "__main__":
    main()
