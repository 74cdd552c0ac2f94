"""The operator's page and the JSON API.

In the service: `host` keeps the page's process alive, and `backend` tells it the news and carries out its requests.
In that process: `server`, `guard`, `routes`, `trend` and `metrics`. It holds no state, so its crash loses nothing.
"""

from typing import Any

Json = dict[str, Any]
