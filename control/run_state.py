"""How far a run on a master has come: broadcast by its worker, read by ``ionbath submit``."""

from ..model.frozen import Frozen


class RunState(Frozen):
    """The master keeps the last one that a worker sent, even if the worker is killed."""

    status: str = "preparing"
    """Then "running", "analysing" and "complete"; or "refused", "failed", or why it stopped."""
    message: str = ""
    shots: int = 0
    planned_shots: int = 0
    checkpoint: str = ""
    """This and the other paths are on the master's machine."""
    results: str = ""
    report: str = ""
    summary: tuple[str, ...] = ()

    def describe(self, rid: int) -> list[str]:
        """The outcome in lines for people."""
        paths = {"Results": self.results, "Checkpoint": self.checkpoint}
        lines = [*self.summary, *(f"{name}: {path}" for name, path in paths.items() if path)]
        lines += [f"RID {rid}: {self.status}", self.message]
        if self.checkpoint and self.shots < self.planned_shots:
            lines.append(
                f"To take the missing points, submit it again with resume = {rid} (--resume)."
            )
        return [line for line in lines if line]


def state_key(rid: int) -> str:
    """The dataset that holds a run's state as JSON text, which every PYON version carries."""
    return f"ionbath.runs.{rid}"
