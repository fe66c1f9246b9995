"""`python3 -m gnuradio.ris`."""

from .cli.main import main

if __name__ == "__main__":
    main()
