"""Read the options file of --config.

Users keep these files, so every later release must read them. The format has nothing of its own
that could change: it is TOML, and its keys and values are the arguments of the Python call.
"""

from __future__ import annotations

import tomllib
from pathlib import Path
from typing import Any

from partreat_py._base.errors import PartreatError
from partreat_py._base.inputs import suggestion
from partreat_py._cli.flags import FLAGS, Flag, flag_of, flags_of

_DATA = Flag("data", "FILE", "")
_OUTPUT_FLAGS = "report", "json", "details"


def read_options(path: str, command: str) -> dict[str, Any]:
    """Return a file's options for a command. A path in it starts from the file's own folder."""
    file = Path(path).expanduser()
    try:
        # Some editors begin a file with a byte-order mark, which tomllib refuses.
        options = tomllib.loads(file.read_text("utf-8-sig"))
    except OSError as error:
        raise PartreatError(f"Cannot read {path!r}: {error.strerror}. Check the path.") from None
    except ValueError as error:
        raise PartreatError(
            f"{path!r} is not TOML in UTF-8: {error}. Write each option as key = value, with text "
            "in quotes."
        ) from None
    flags = {"data": _DATA} | flags_of(command)
    for key, value in options.items():
        if key not in flags:
            raise PartreatError(f"Unknown key {key!r} in {path!r}.{_advice(key, command)}")
        if fault := _fault(flags[key], value):
            raise PartreatError(f"In {path!r}, {key} {fault}")
    if options.get("data", "-") != "-" and "://" not in options["data"]:
        options["data"] = str(file.parent / Path(options["data"]).expanduser())
    return options


def _advice(key: str, command: str) -> str:
    keys = ["data", *flags_of(command)]
    if key in _OUTPUT_FLAGS:
        return f" The file says what to analyse, not what to print: pass --{key}."
    if key == "file":
        return " Did you mean 'data'?"
    if same_flag := [known for known in keys if flag_of(known) == flag_of(key)]:
        return f" Did you mean {same_flag[0]!r}?"
    if others := [other for other in FLAGS if key in flags_of(other)]:
        return f" It is an option of 'partreat {others[0]}', but not of 'partreat {command}'."
    return suggestion(key, keys) or f" The keys are {', '.join(keys)}."


def _fault(flag: Flag, value: Any) -> str | None:
    """Say what is wrong with the kind of a value. The call itself checks the rest."""
    if not flag.form:
        return None if isinstance(value, bool) else "must be true or false, without quotes."
    if not flag.repeats:
        if isinstance(value, list | dict):
            return "takes one value."
        is_text = flag.type is str and flag.keyword != "control"
        return "must be text, in quotes." if is_text and not isinstance(value, str) else None
    items = value.values() if isinstance(value, dict) else value if isinstance(value, list) else ()
    if any(isinstance(item, dict) for item in items):
        return 'holds a table. Put a name that has a dot in quotes, as in "post.ama" = false.'
    if isinstance(value, dict) and flag.keyword != "where" and "=" not in flag.form:
        return "takes a name or a list of names, not a table."
    return None
