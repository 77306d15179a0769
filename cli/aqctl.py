"""``aqctl_ionbath``: the twin and the virtual trap as an ordinary ARTIQ controller."""

# pyright: reportMissingImports=false

import argparse
import sys
from importlib.util import find_spec

from ..control.sipyco_support import CONTROLLER_PORT, NO_SIPYCO

_REFUSED = 2


def get_argparser() -> argparse.ArgumentParser:
    """With argparse and not click, because sipyco supplies the flags of a controller that way."""
    parser = argparse.ArgumentParser(
        prog="aqctl_ionbath",
        description="Serve the twin and the virtual trap of ionbath, by default on loopback only.",
        epilog="sipyco trusts whoever can connect: bind only to a network that you trust.",
    )
    if find_spec("sipyco") is None:
        parser.epilog = NO_SIPYCO
        return parser
    from sipyco import common_args

    common_args.simple_network_args(parser, CONTROLLER_PORT)
    common_args.verbosity_args(parser)
    return parser


def main() -> None:
    parser = get_argparser()
    if find_spec("sipyco") is None:
        parser.parse_known_args()
        parser.exit(_REFUSED, f"aqctl_ionbath: {NO_SIPYCO}\n")
    arguments = parser.parse_args()
    if arguments.no_localhost_bind and not arguments.bind:
        parser.error("--no-localhost-bind needs a --bind address")

    from sipyco import common_args
    from sipyco.pc_rpc import simple_server_loop

    from ..control.controller import Controller

    common_args.init_logger_from_args(arguments)
    hosts = common_args.bind_address_from_args(arguments)
    try:
        # Given a class, sipyco makes one target for each connection.
        simple_server_loop({"ionbath": Controller}, hosts, arguments.port, allow_parallel=True)
    except (OSError, OverflowError) as error:
        print(f"aqctl_ionbath: {error}; choose another --port or --bind", file=sys.stderr)
        sys.exit(_REFUSED)


if __name__ == "__main__":
    main()
