import sys

from dtx.cli.main import main

sys.exit(main())
