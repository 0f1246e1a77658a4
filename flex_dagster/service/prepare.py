"""Makes a home's Dagster instance ready for a daemon. A process of its own, so that `flexbid ui` loads no Dagster."""

import sys

from flex_dagster.home.folder import Home
from flex_dagster.service.instance import close_orphaned_runs
from flex_models.errors import FlexbidError

if __name__ == "__main__":
    try:
        close_orphaned_runs(Home.locate())
    except (FlexbidError, OSError) as error:
        print(error)
        sys.exit(1)
