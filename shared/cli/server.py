"""What a server's commands know of it, the flags that override its file, and `serve`."""

import os
import signal
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path
from typing import Any, Generic, TypeVar

import click
from click.core import ParameterSource

from shared.environment import Environment
from shared.file.overrides import Override
from shared.loading import ConfigError, LoadedFile
from shared.reloading import Reloader
from shared.settings import Address

File = TypeVar("File")
Command = TypeVar("Command", bound=Callable[..., Any])
STATE_FOLDER_VARIABLE = "SLICEPLANE_STATE_DIR"


@dataclass(frozen=True)
class OverrideFlag:
    """A flag, and its variable, that take the place of a key. `{}` in the key stands for the server's section."""

    key: str
    metavar: str
    help: str
    convert: Callable[[str], str | tuple[str, ...]] = str
    is_list: bool = False  # the flag may be repeated, and its values add up


def _from_working_folder(store: str) -> str:
    return store if "://" in store else str(Path(store).absolute())


def _split(text: str) -> tuple[str, ...]:
    return tuple(each.strip() for each in text.split(","))


COMMON_FLAGS = {
    "listen": OverrideFlag("{}.listen", "HOST:PORT", "The address to serve at."),
    "admin-listen": OverrideFlag("{}.admin.listen", "HOST:PORT", "The address of the admin listener."),
    "admin-token": OverrideFlag("{}.admin.token", "TOKEN", "The admin listener's bearer token."),
    "advertise": OverrideFlag("{}.url", "URL", "How others reach this server."),
    "plmn": OverrideFlag("plmns", "MCC-MNC", "The serving PLMNs, with commas between.", _split, is_list=True),
    "store": OverrideFlag("{}.store", "PATH|URL", "An SQLite file or a postgresql:// URL.", _from_working_folder),
    "engine": OverrideFlag("{}.engine", "granian|hypercorn", "The HTTP server."),
    "log-level": OverrideFlag("{}.log.level", "LEVEL", "debug, info, warning or error."),
    "log-format": OverrideFlag("{}.log.format", "text|json", "The format of the log."),
}


@dataclass(frozen=True, kw_only=True)
class ServerProgram(Generic[File]):
    """Describes one server to the commands that all servers have."""

    name: str  # of the command and of the file's section; in capitals it starts the variables' names
    title: str  # for messages, as "the NSSF"
    read: Callable[[Path, Sequence[Override]], LoadedFile[File]]
    default_listen: Address
    default_admin: Address | None = None
    flags: Mapping[str, OverrideFlag] = field(default_factory=lambda: COMMON_FLAGS)
    # Headers by which a server at the default admin address can tell that a command was meant for another.
    identity: Callable[[File], Mapping[str, str]] = lambda _file: {}

    def variable(self, flag: str) -> str:
        return f"{self.name}_{flag}".upper().replace("-", "_")

    def options(self, *names: str) -> Callable[[Command], Command]:
        """Adds --config and the flags, as `path` and `overrides`. If any are named, the help shows only those."""

        def collect(context: click.Context, parameter: click.Parameter, given: str | tuple[str, ...] | None) -> None:
            overrides = context.params.setdefault("overrides", [])
            name = str(parameter.name).replace("_", "-")
            text = ",".join(given) if isinstance(given, tuple) else given
            if text is not None and context.get_parameter_source(str(parameter.name)) is ParameterSource.COMMANDLINE:
                overrides += self._overrides(name, text, f"--{name}")
                return
            try:
                if text := Environment().get(self.variable(name)):
                    overrides += self._overrides(name, text, self.variable(name))
            except ValueError as error:
                raise ConfigError(str(error)) from None

        def decorate(command: Command) -> Command:
            for name, flag in reversed(list(self.flags.items())):
                command = click.option(
                    f"--{name}",
                    metavar=flag.metavar,
                    help=flag.help,
                    envvar=self.variable(name),
                    show_envvar=True,
                    multiple=flag.is_list,
                    hidden=bool(names) and name not in names,
                    expose_value=False,
                    callback=collect,
                )(command)
            return self.config_option(command)

        return decorate

    def config_option(self, command: Command) -> Command:
        return click.option(
            "-c",
            "--config",
            "path",
            type=click.Path(path_type=Path),
            default="network.yaml",
            show_default=True,
            envvar=self.variable("config"),
            show_envvar=True,
            metavar="FILE",
            help="The network file.",
        )(command)

    def load(self, path: Path, overrides: Sequence[Override]) -> LoadedFile[File]:
        """Reads the file. A store that would be made beside it goes to the state folder, if one is named."""
        if not os.path.lexists(path):
            raise ConfigError(f"{path}: there is no such file; name yours with -c or {self.variable('config')}")
        loaded = self.read(path, overrides)
        section, folder = getattr(loaded.file, self.name), os.environ.get(STATE_FOLDER_VARIABLE)
        store = section.store
        beside = isinstance(store, Path) and store.parent == path.absolute().parent and not os.path.lexists(store)
        if folder and beside and not any(override.path == (self.name, "store") for override in overrides):
            file: Any = loaded.file
            moved = replace(section, store=Path(folder).absolute() / store.name)
            return replace(loaded, file=replace(file, **{self.name: moved}))
        return loaded

    def load_with_warnings(self, path: Path, overrides: Sequence[Override]) -> File:
        loaded = self.load(path, overrides)
        for warning in loaded.warnings:
            click.echo(warning, err=True)
        return loaded.file

    def _overrides(self, name: str, text: str, origin: str) -> list[Override]:
        flag = self.flags[name]
        overrides = [Override(tuple(flag.key.format(self.name).split(".")), flag.convert(text), origin)]
        if name == "admin-token" and self.default_admin:
            overrides.append(Override((self.name, "admin", "listen"), str(self.default_admin), origin, True))
        return overrides


def serve_command(server: ServerProgram[File], run: Callable[[Reloader[File]], None]) -> click.Command:
    """`run` should import the server when it is called, so that the other commands start sooner."""

    @click.command(
        help=f"""Run the server. Flags and variables override the file.

        SIGHUP or `{server.name} reload` reads the file again. SIGTERM and Ctrl-C let requests finish.

        \b
        Example:
          {server.name} serve -c network.yaml --watch
        """
    )
    @server.options()
    @click.option(
        "--watch",
        is_flag=True,
        envvar=server.variable("watch"),
        show_envvar=True,
        help="Reload when the file changes, or a certificate or key that it names.",
    )
    def serve(path: Path, overrides: list[Override], watch: bool) -> None:
        signal.signal(signal.SIGHUP, signal.SIG_IGN)  # until the server has its own handler
        from shared.http.tls import renew_certificates  # here, so that the other commands start sooner

        reloader = Reloader(path, server.name, lambda: server.load(path, overrides), watch=watch)
        reloader.before_reload.append(renew_certificates)
        run(reloader)

    return serve
