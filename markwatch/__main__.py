"""`python -m markwatch`."""

from markwatch.cli import main

if __name__ == "__main__":
    main()
