"""The environment, with the convention of Docker and Kubernetes secrets: NAME_FILE names a file that holds NAME."""

import os
from collections.abc import Iterator, Mapping
from pathlib import Path


class Environment(Mapping[str, str]):
    """The process's variables. One that is unset or empty is read from the file that NAME_FILE names, if any."""

    def __getitem__(self, name: str) -> str:
        if os.environ.get(name) or not (path := os.environ.get(f"{name}_FILE")):
            return os.environ[name]
        try:
            return Path(path).read_text(encoding="utf-8-sig").strip()
        except (OSError, UnicodeError) as error:
            reason = getattr(error, "strerror", "it is not UTF-8")
            raise ValueError(f"cannot read {path}, which {name}_FILE names: {reason}") from None

    def __iter__(self) -> Iterator[str]:
        return iter(os.environ)

    def __len__(self) -> int:
        return len(os.environ)
