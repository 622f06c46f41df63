"""The file of `whfast stream --checkpoint`. It is JSON, so that opening one runs no code."""

import base64
import hashlib
import json
import os
from pathlib import Path

from whfast.cli.io.files import replacing
from whfast.errors import InputError
from whfast.hints import Saved

FORMAT, FORMAT_VERSION = "whfast stream checkpoint", 1


def _as_json(content: Saved) -> str:
    return json.dumps(content, default=lambda data: {"base64": base64.b64encode(data).decode()})


def _with_bytes(item: Saved) -> Saved | bytes:
    return base64.b64decode(item["base64"]) if list(item) == ["base64"] else item


def save_checkpoint(name: str, options: dict[str, str], state: Saved) -> None:
    content = _as_json({"options": options, "state": state})
    digest = hashlib.sha256(content.encode()).hexdigest()
    head = json.dumps({"format": FORMAT, "version": FORMAT_VERSION, "sha256": digest})
    with replacing(name) as draft:
        draft.write_bytes(f'{head[:-1]}, "content": {content}}}\n'.encode())


def load_checkpoint(name: str, options: dict[str, str]) -> Saved | None:
    """The state, if there is such a file. `options` has the flags that were given, with values."""
    if not os.path.lexists(name):
        return None
    if not os.path.isfile(name):
        raise InputError(f"the checkpoint {name} is not a plain file")
    try:
        whole = json.loads(Path(name).read_bytes(), object_hook=_with_bytes)
        known, later = whole["format"] == FORMAT, whole["version"] > FORMAT_VERSION
        digest = None if later else hashlib.sha256(_as_json(whole["content"]).encode()).hexdigest()
        sound = known and (later or (whole["version"] > 0 and digest == whole["sha256"]))
    except (ValueError, TypeError, KeyError, RecursionError):
        sound = False
    if not sound:
        raise InputError(
            f"{name} is damaged, or is not a checkpoint of whfast stream; it was left as it is"
        )
    if later:
        raise InputError(f"the checkpoint {name} is from a later release of whfast")
    theirs = whole["content"]["options"]
    for flag in theirs | options:
        if theirs.get(flag) != options.get(flag):
            then, now = (
                f"{flag} {own[flag]}".strip() if flag in own else f"no {flag}"
                for own in (theirs, options)
            )
            raise InputError(
                f"the checkpoint {name} was made with {then}, and this run has {now}; give the "
                "same options, or another file"
            )
    return dict(whole["content"]["state"])
