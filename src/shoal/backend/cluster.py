"""One run on several machines that share a folder. Draws are independent, so only barriers cross the network."""

from dataclasses import dataclass

import jax

from shoal.core.errors import InputError, RunError

#: How long the others wait for the slowest process, in seconds. A dead one is noticed far sooner, by its heartbeat.
_PATIENCE = 7 * 24 * 3600
_HEARTBEAT = 20


@dataclass(frozen=True)
class Cluster:
    """This process's place. Process 0 holds the lock and puts the results together."""

    process: int = 0
    processes: int = 1

    def barrier(self, name: str) -> None:
        """Wait until every process is here."""
        if self.processes == 1:
            return
        from jax._src.distributed import global_state  # the public barrier would compile a collective

        try:
            assert global_state.client is not None
            global_state.client.wait_at_barrier(name, 1000 * _PATIENCE)
        except jax.errors.JaxRuntimeError as error:
            raise RunError("Another process of this run was lost. Finish the run with --resume.") from error


def join_cluster(
    coordinator: str | None = None, processes: int | None = None, process_id: int | None = None
) -> Cluster:
    """Call this before any other use of JAX. Under Slurm or Open MPI it needs no arguments."""
    if processes is not None and not 0 <= (process_id if process_id is not None else -1) < processes:
        raise InputError("--process-id", f"it must be from 0 to {processes - 1}.")
    try:
        jax.distributed.initialize(
            coordinator,
            processes,
            process_id,
            heartbeat_timeout_seconds=_HEARTBEAT,
            coordinator_bind_address=coordinator,
        )
    except ValueError as error:
        advice = "Outside Slurm, give --coordinator HOST:PORT, --processes and --process-id."
        raise InputError("--distributed", f"{error} {advice}") from None
    return Cluster(jax.process_index(), jax.process_count())
