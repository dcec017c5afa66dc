"""`gsp-monitor run`."""

import signal
from pathlib import Path

import click


@click.command("run", short_help="Run the daemon.")
@click.argument("config", type=click.Path(path_type=Path))
def command(config: Path) -> None:
    """Learn the network in CONFIG, hear a few of its sensors and publish all of them.

    SIGTERM and Ctrl-C save and stop, SIGHUP reloads CONFIG, and SIGUSR1 starts a relearn.
    """
    # By default these two kill. Starting takes a while, so note them until they can be served.
    early: list[int] = []
    for number in (signal.SIGHUP, signal.SIGUSR1):
        signal.signal(number, lambda received, _: early.append(received))

    from gsp_monitor.service.process.memory import defer_unused_numpy, share_one_heap

    share_one_heap()
    defer_unused_numpy()

    from gsp_monitor.service.daemon import Daemon
    from gsp_monitor.service.process.logs import configure_logging
    from gsp_monitor.setup.loading import Setup, load_setup

    def set_up_logging(setup: Setup) -> None:
        configure_logging(setup.config.log, setup.config.network)

    setup = load_setup(config)
    set_up_logging(setup)
    daemon = Daemon(setup, on_reload=set_up_logging)
    actions = {
        signal.SIGTERM: daemon.stop,
        signal.SIGINT: daemon.stop,
        signal.SIGHUP: daemon.reload,
        signal.SIGUSR1: daemon.relearn,
    }
    for number in actions:
        signal.signal(number, lambda received, _: actions[signal.Signals(received)]())
    for received in set(early):
        signal.raise_signal(received)
    daemon.run()
