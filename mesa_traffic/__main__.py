"""`python -m mesa_traffic`."""

from mesa_traffic.cli import main

if __name__ == "__main__":
    main()
