import sys

from gridgame._cli import main

if __name__ == "__main__":
    sys.exit(main())
