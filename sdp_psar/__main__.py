import sys

from sdp_psar.cli import main

sys.exit(main())
