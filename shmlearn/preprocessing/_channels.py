"""Channels that have names: which to use, and where they stand in a later recording."""

import warnings
from collections.abc import Sequence
from typing import Any

import numpy as np


def is_mne(epochs: Any) -> bool:
    """Whether this is one of MNE's containers, judged without importing MNE."""
    return all(hasattr(epochs, name) for name in ("ch_names", "info", "get_data"))


def listed(names: Sequence[str], most: int = 8) -> str:
    more = f" and {len(names) - most} more" if len(names) > most else ""
    return ", ".join(map(repr, names[:most])) + more


def positions(wanted: Sequence[str], present: Sequence[str], holder: str) -> list[int]:
    """Where each wanted channel stands among the present ones, which are those of `holder`."""
    places = {name: k for k, name in enumerate(present)}
    missing = [name for name in wanted if name not in places]
    if missing:
        raise ValueError(
            f"{holder} lacks the channel(s) {listed(missing)}; it has {listed(present)}. Channels "
            "are matched by name: rename them, or fit on those that all recordings share."
        )
    return [places[name] for name in wanted]


def choose_channels(recordings: Sequence[Any], picks: Any) -> list[str]:
    """The channels to fit on. One that is left out of any recording as bad is left out of all."""
    infos = _distinct_infos(recordings)
    if picks is None:
        _warn_of_suspects(infos)
        return list(infos[0]["ch_names"])
    rejected = _rejected(infos, picks)
    names = [name for name in picked(infos[0], picks) if name not in rejected]
    if not names:
        raise ValueError(
            f"Every channel of picks={picks!r} is marked bad in some item of X. Repair them with "
            "interpolate_bads(), or drop those items."
        )
    return names


def warn_of_new_bads(recordings: Sequence[Any], picks: Any, names: Sequence[str]) -> None:
    """Warn of fitted channels that `picks` would have left out of these recordings."""
    if picks is None:
        return
    infos = [info for info in _distinct_infos(recordings) if set(info["bads"]) & set(names)]
    rejected = _rejected(infos, picks)
    if bad := [name for name in names if name in rejected]:
        warnings.warn(
            f"X marks the channel(s) {listed(bad)} as bad, but the fit used them, so they are used "
            "here too. Repair them with interpolate_bads(), or fit again without them.",
            UserWarning,
            stacklevel=6,
        )


def _distinct_infos(recordings: Sequence[Any]) -> list[Any]:
    """Cross-validation hands over an object for each epoch, and all have the same channels."""
    return list({(tuple(x.ch_names), tuple(x.info["bads"])): x.info for x in recordings}.values())


def _rejected(infos: Sequence[Any], picks: Any) -> set[str]:
    """The bad channels, but for those that `picks` asks for by name or index."""
    marked = (info for info in infos if info["bads"])
    return {name for info in marked for name in set(info["bads"]) - set(picked(info, picks))}


def picked(info: Any, picks: Any) -> list[str]:
    """The names that `picks` selects, without the bad channels of the types that it names."""
    import mne

    # MNE resolves picks in public only on a container, so it is given one of a single frame.
    frame = mne.EvokedArray(np.zeros((len(info["ch_names"]), 1)), info, verbose="error")
    try:
        return list(frame.pick(picks, exclude="bads", verbose="error").ch_names)
    except (ValueError, IndexError, TypeError) as error:
        raise ValueError(
            f"picks={picks!r} does not select channels of X ({error}). X has the channel type(s) "
            f"{listed(sorted(set(info.get_channel_types())))}: pass types or names as picks."
        ) from error


def _warn_of_suspects(infos: Sequence[Any]) -> None:
    info = infos[0]
    kinds = dict(zip(info["ch_names"], info.get_channel_types(), strict=True))
    try:
        data, mend = picked(info, "data"), 'picks="data"'
    except ValueError:
        # Muscles and unnamed sensors are not data to MNE. Where there is nothing else, they are.
        data, mend = [name for name in kinds if kinds[name] != "stim"], "their types as picks"
    bads = {name for other in infos for name in other["bads"]}
    found = {
        "trigger": [name for name in kinds if kinds[name] == "stim"],
        "bad": [name for name in kinds if name in bads],
        "auxiliary": [n for n in kinds if n not in data and n not in bads and kinds[n] != "stim"],
    }
    parts = [f"the {kind} channel(s) {listed(names)}" for kind, names in found.items() if names]
    if parts:
        leak = " A trigger holds the labels, so scores will be too good." * bool(found["trigger"])
        warnings.warn(
            f"With picks=None every channel is used, including {' and '.join(parts)}.{leak} To "
            f"use only the good data channels, pass {mend}. To keep others, name them in picks.",
            UserWarning,
            stacklevel=8,
        )
