"""What the DAGs share: their Assets, their retries and time limits, and the stages that end in pairs."""

from datetime import UTC, datetime, timedelta
from typing import Any

from airflow.sdk import Asset, ExceptionRetryPolicy, RetryAction, RetryRule, chain, get_current_context, task

from crashwake.errors import CrashwakeError
from crashwake.operations import stages
from crashwake.operations.deployment import Deployment
from crashwake.operations.receipts import Arrival, write_receipts

CRASHES = Asset("crashwake_crashes")
SNAPSHOTS = Asset("crashwake_snapshots")
PAIRS = Asset("crashwake_pairs")

# For tasks that only look at folders.
BRIEF = timedelta(minutes=10)
DEFAULTS: dict[str, Any] = {
    "start_date": datetime(2025, 1, 1, tzinfo=UTC),
    "catchup": False,
    "max_active_runs": 1,
    "tags": ["crashwake"],
    "default_args": {
        "owner": "crashwake",
        "retries": 3,
        "retry_delay": timedelta(minutes=2),
        "retry_policy": ExceptionRetryPolicy(
            [RetryRule(CrashwakeError, RetryAction.FAIL, reason="The input must be mended first")]
        ),
        # A stage may first have to wait for another run's lock on the workspace.
        "execution_timeout": timedelta(hours=4),
    },
}


def given_params() -> dict[str, Any]:
    """The DAG's own params. A run's configuration can hold any other key, which must not become a flag."""
    context = get_current_context()
    return {name: context["params"][name] for name in context["dag"].params}


@task(execution_timeout=BRIEF)
def record(taken: list[Arrival]) -> None:
    """Follows the task that emits the Asset, so a file is offered again until its event is out."""
    write_receipts(Deployment.from_environment().workspace, taken)


def locate_pair_publish(command: str) -> None:
    @task.short_circuit(execution_timeout=BRIEF)
    def has_network() -> bool:
        return stages.has_network(Deployment.from_environment())

    @task
    def stage(name: str) -> None:
        stages.compute(Deployment.from_environment(), command, given_params(), stop_after=name)

    @task(outlets=[PAIRS])
    def publish() -> None:
        summary = stages.compute(Deployment.from_environment(), command, given_params())
        get_current_context()["outlet_events"][PAIRS].extra = summary

    chain(has_network(), *(stage.override(task_id=name)(name) for name in ("locate", "pair")), publish())
