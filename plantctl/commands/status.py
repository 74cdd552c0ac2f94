from typer import Exit

from plantctl.common.userio.options import PagePort, PageUrl, TokenFile
from plantctl.common.userio.program import JsonFlag


def command(
    http_port: PagePort = 8080, url: PageUrl = None, token_file: TokenFile = None, json: JsonFlag = False
) -> None:
    """Show who has each loop and why, the alarms, and the tuning in force. Exits 1 if the scan is not running.

    Example: plantctl status --http-port 8080
    """
    from plantctl.common.userio.terminal import print_json
    from plantctl.console.client import Page
    from plantctl.console.words import print_status

    status = Page(http_port, url, token_file).status()
    (print_json if json else print_status)(status)
    if not status["scan"]["running"]:
        raise Exit(1)
