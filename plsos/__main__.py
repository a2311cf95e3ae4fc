"""`python -m plsos`."""

from plsos.cli import main

if __name__ == "__main__":
    main()
