"""`python -m parinv`, which is also how `-n` starts its ranks."""

from parinv.cli import main

if __name__ == "__main__":
    main()
