"""`python -m fishery_abm`."""

from fishery_abm.cli import main

if __name__ == "__main__":
    main()
