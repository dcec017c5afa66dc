"""The state directory: one locked folder with one file, replaced atomically."""

import fcntl
import os
import zipfile
from collections.abc import Mapping
from contextlib import suppress
from dataclasses import dataclass
from itertools import count
from pathlib import Path
from typing import IO, Annotated, Any, NamedTuple

import numpy as np
from numpy.typing import NDArray
from pydantic import BaseModel, BeforeValidator, PlainSerializer

from gsp_monitor.config.commands import ReadConfig, ReplyConfig
from gsp_monitor.devices.commands import Command, Setting
from gsp_monitor.errors import InputError, RunError
from gsp_monitor.outputs.view import Totals

# The engine migrates the arrays of formats 1 and 2.
FORMAT_VERSION = 3
FILE_NAME = "state.npz"
_ENGINE_PREFIX = "engine."
MOST_GIVEN = 8  # of a device's latest settings are kept, beside its first

Arrays = Mapping[str, NDArray[Any]]


class SlowedDevice(NamedTuple):
    """With its commands in full, so that it can be restored whatever the configuration becomes."""

    slow: Command
    restore: Command


def _read_setting(stored: Any) -> Any:
    match stored:
        case [interval, first, [*further]]:
            return Setting.of(interval, (first, *further))
    return stored


def _write_setting(setting: Setting) -> tuple[float, float, tuple[float, ...]]:
    return setting.interval, setting.padded(1)[0], setting.thresholds[1:]


# On file the first threshold stands apart, which is how released versions read and write it.
StoredSetting = Annotated[Setting, BeforeValidator(_read_setting), PlainSerializer(_write_setting)]


class Told(BaseModel):
    """What one device has been told, and how it takes a command."""

    setting: StoredSetting | None = None  # None: its owner's, or unknown while it is in `slowed`
    pending: StoredSetting | None = None  # from before it is sent until it is known to have arrived
    times: list[float] = []  # of the last day's commands
    sensors: tuple[str, ...] = ()
    device: str | None = None  # its own name, where that is not the one on record
    sleeps: bool = False
    reply: ReplyConfig | None = None


class Undo(BaseModel):
    """What it takes to see that a device has its owner's settings back."""

    own: StoredSetting | None = None  # what those do, if that is known
    given: list[StoredSetting] = []  # any of ours that it may have, since commands get lost
    normal_interval: float = 0.0
    quantities: tuple[str, ...] = ()  # of the thresholds
    values: dict[str, float] = {}  # its own, as they were read
    read: ReadConfig | None = None  # and how
    restores: int = 0  # that the broker has passed on since it was last set
    restored_at: float = 0.0

    def gave(self, *settings: Setting | None) -> None:
        self.given = [*dict.fromkeys(filter(None, (*self.given, *settings)))]
        del self.given[1:-MOST_GIVEN]


class Record(BaseModel):
    """What the daemon has changed outside itself and may have to undo, and its totals."""

    slowed: dict[str, SlowedDevice] = {}
    told: dict[str, Told] = {}
    undo: dict[str, Undo] = {}  # of those in `slowed`; released versions have none
    last_command: float | None = None  # Unix time
    discovery_topics: set[str] = set()
    totals: Totals = Totals()

    def undo_of(self, name: str) -> Undo:
        if name not in self.undo:
            self.undo[name] = Undo()
        return self.undo[name]

    def forget(self, name: str) -> None:
        """The device has its owner's settings."""
        self.slowed.pop(name, None)
        self.undo.pop(name, None)


@dataclass(frozen=True)
class State:
    engine: Arrays
    record: Record


class DamagedStateError(Exception):
    pass


class StateFile:
    def __init__(self, directory: Path) -> None:
        self.directory = directory
        self.path = directory / FILE_NAME
        self._descriptor: int | None = None

    def lock(self) -> int:
        """Make the folder and claim it. RunError if it is in use; OSError if it cannot be made.

        The lock is on the folder itself, so it works on a read-only disk and dies with the process.
        """
        if self._descriptor is not None:
            with suppress(OSError):
                if os.path.samestat(os.fstat(self._descriptor), self.directory.stat()):
                    return self._descriptor
            self.close()  # the folder was removed under the daemon
        try:
            self.directory.mkdir(parents=True, exist_ok=True)
        except (FileExistsError, NotADirectoryError):
            raise InputError(f"state_dir: {self.directory} is not a directory") from None
        descriptor = os.open(self.directory, os.O_RDONLY | os.O_DIRECTORY)
        try:
            fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
        except OSError as error:
            os.close(descriptor)
            if isinstance(error, BlockingIOError):
                raise RunError(
                    f"another gsp-monitor is using {self.directory}; "
                    "stop it, or give each network its own state_dir"
                ) from None
            raise
        self._descriptor = descriptor
        return descriptor

    def close(self) -> None:
        if self._descriptor is not None:
            os.close(self._descriptor)
            self._descriptor = None

    def load(self) -> State | None:
        """None if there is no file. Raises DamagedStateError, or InputError if it must be kept."""
        try:
            file = self.path.open("rb")
        except FileNotFoundError:
            return None
        except OSError as error:
            raise InputError(
                f"cannot read {self.path}: {error.strerror}; make it readable, or remove it"
            ) from None
        with file:
            try:
                return self._read(file)
            except InputError:
                raise
            except Exception as error:  # zipfile, numpy and pydantic raise many kinds on bad bytes
                raise DamagedStateError(str(error).partition("\n")[0]) from error

    def save(self, state: State) -> int:
        """Returns the file's size. On OSError the earlier file is untouched."""
        directory = self.lock()
        scratch = self.path.with_suffix(".tmp")
        try:
            with scratch.open("wb") as file:
                _give_to_owner_of(directory, file.fileno())
                _write(file, state)
                file.flush()
                os.fsync(file.fileno())
                size = file.tell()
            scratch.replace(self.path)
        except OSError:
            with suppress(OSError):
                scratch.unlink()
            raise
        os.fsync(directory)
        return size

    def set_aside(self) -> Path:
        names = (self.path.with_name(f"{FILE_NAME}.damaged-{number}") for number in count(1))
        return self.path.rename(next(name for name in names if not name.exists()))

    def _read(self, file: IO[bytes]) -> State:
        with zipfile.ZipFile(file) as archive:
            if member := archive.testzip():
                raise ValueError(f"the checksum of {member} is wrong")

            def array(name: str) -> NDArray[Any]:
                with archive.open(f"{name}.npy") as stream:
                    return np.lib.format.read_array(stream, allow_pickle=False)

            if (version := int(array("format_version"))) > FORMAT_VERSION:
                raise InputError(
                    f"{self.path} has format {version}, from a newer gsp-monitor than this one, "
                    f"which reads format {FORMAT_VERSION}; upgrade, or move the file away"
                )
            names = [name.removesuffix(".npy") for name in archive.namelist()]
            if len(names) != int(array("n_arrays")):
                raise ValueError("some of its arrays are missing")
            engine = {
                name.removeprefix(_ENGINE_PREFIX): array(name)
                for name in names
                if name.startswith(_ENGINE_PREFIX)
            }
            return State(engine, Record.model_validate_json(array("record").tobytes()))


def _give_to_owner_of(directory: int, file: int) -> None:
    """So that `sudo gsp-monitor restore` leaves a file that the service can still read."""
    owner = os.fstat(directory)
    if os.geteuid() == 0:
        with suppress(OSError):
            os.fchown(file, owner.st_uid, owner.st_gid)


def _write(file: IO[bytes], state: State) -> None:
    arrays = {
        "format_version": np.array(FORMAT_VERSION),
        "record": np.frombuffer(state.record.model_dump_json().encode(), np.uint8),
        **{_ENGINE_PREFIX + name: array for name, array in state.engine.items()},
    }
    # The archive's index has no checksum: damage there can hide members without an error.
    arrays["n_arrays"] = np.array(len(arrays) + 1)
    # Not np.savez, which would pickle an array of objects without a word.
    with zipfile.ZipFile(file, "w") as archive:
        for name, array in arrays.items():
            with archive.open(f"{name}.npy", "w", force_zip64=True) as stream:
                np.lib.format.write_array(stream, np.asarray(array), allow_pickle=False)
