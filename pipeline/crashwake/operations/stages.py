"""The pipeline's stages, one call a task. Each can be repeated, and then returns the same.

Nothing depends on whether a command found work to do: its first try may have committed and then died.
"""

import json
from collections.abc import Mapping
from typing import Any

from crashwake.errors import CrashwakeError
from crashwake.operations import landing
from crashwake.operations.commands import as_flags, run_command
from crashwake.operations.deployment import Deployment
from crashwake.operations.receipts import Arrival, has_receipt, write_receipts
from crashwake.progress import log
from crashwake.workspace.folder import MANIFEST


def take_crashes(
    deployment: Deployment, arrivals: list[Arrival], *, stop_after: str | None = None
) -> list[Arrival]:
    """Ingest and validate the files, all or none. Returns those that were still as the scan had seen them."""
    whole = []
    for arrival in arrivals:
        now = landing.crash_arrival(deployment, deployment.landing / arrival["name"])
        if now == arrival:
            whole.append(arrival)
        elif now is not None:
            log.info(
                "%s has changed again. It waits for the next scan, with the files after it.", now["name"]
            )
            break
    if whole:
        paths = [str(deployment.landing / arrival["name"]) for arrival in whole]
        try:
            _update(deployment, "add-crashes", *paths, stop_after=stop_after)
        except CrashwakeError as error:
            raise CrashwakeError(
                f"{error}\nNo new crash file is taken until this is mended or out of the landing folder."
            ) from None
    return whole


def take_network(deployment: Deployment, arrival: Arrival) -> list[Arrival]:
    """Ingest and validate a snapshot. Returns it, unless it has changed since the scan."""
    path = deployment.landing / arrival["name"]
    if landing.network_arrival(deployment, path) != arrival:
        log.info("%s has changed again, and waits for the next scan.", arrival["name"])
        return []
    landing.require_whole(path)
    _update(deployment, "add-network", str(path), effective=landing.effective_date(path))
    return [arrival]


def has_network(deployment: Deployment) -> bool:
    if (deployment.workspace / MANIFEST).exists():
        status = json.loads(
            run_command("status", *as_flags({"workspace": deployment.workspace, "json": True}))
        )
        if status["snapshots"]:
            return True
    log.info("There is no network yet. The backfill that follows the first snapshot will pair the crashes.")
    return False


def compute(
    deployment: Deployment, command: str, options: Mapping[str, Any], *, stop_after: str | None = None
) -> dict[str, Any]:
    """Take `run` or `backfill` as far as a stage, or else to the publication, whose summary is returned."""
    outcome = _update(deployment, command, **options, stop_after=stop_after)
    summary = {key: value for key, value in outcome.items() if key in ("run_id", "crashes", "pairs", "work")}
    if summary:
        log.info("Published: %s", json.dumps(summary))
    return summary


def _update(deployment: Deployment, *words: str, **options: object) -> dict[str, Any]:
    # A settings file replaces all of a workspace's settings. Given every time, it would undo a threshold
    # that a backfill had set for all dates.
    settings = landing.settings_arrival(deployment)
    new_settings = [settings] if settings and not has_receipt(deployment.workspace, settings) else []
    common = {
        "workspace": deployment.workspace,
        "scheduler": deployment.scheduler,
        "config": deployment.landing / landing.SETTINGS if new_settings else None,
        "json": True,
    }
    outcome: dict[str, Any] = json.loads(run_command(*words, *as_flags(options | common)))
    # Ingestion alone changes nothing in the workspace's manifest.
    if options.get("stop_after") != "ingest":
        write_receipts(deployment.workspace, new_settings)
    return outcome
