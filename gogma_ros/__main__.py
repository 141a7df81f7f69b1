import sys

from gogma_ros.cli.main import main

sys.exit(main())
