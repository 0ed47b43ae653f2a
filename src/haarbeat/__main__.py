import sys

from haarbeat.cli import main

sys.exit(main())
