import sys

from rrap_hpc.cli.main import main

sys.exit(main())
