"""``python -m bayesc``."""

from bayesc.cli.main import entry

if __name__ == "__main__":
    entry()
