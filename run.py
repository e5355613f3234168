"""The mesa-traffic command line. With no arguments it runs the paper's three cases."""

import sys

from mesa_traffic.cli import main

if __name__ == "__main__":
    main(sys.argv[1:] or ["run", "merge", "diverge", "two-by-two"])
