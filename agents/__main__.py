"""``python -m ofdma_agents`` is the ``ofdma-gym`` command."""

from .cli import main

if __name__ == "__main__":
    raise SystemExit(main())
