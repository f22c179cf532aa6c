"""A run's curves as TensorBoard events."""

from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from noma_agents.extra import needing_extra
from noma_agents.trainer import Report

LOG_FOLDER = "tensorboard"


@contextmanager
def logging_curves(folder: Path, curves: list[dict[str, float]], report: Report) -> Iterator[Report]:
    """Yields `report`, extended to log the rows of `curves` as that list grows, with those it has already."""
    with needing_extra("--tensorboard"):
        from torch.utils.tensorboard import SummaryWriter

    n_logged = 0
    # A resumed run logs its past again, so TensorBoard is told to drop what it has.
    with SummaryWriter(str(folder / LOG_FOLDER), purge_step=0) as writer:

        def log_and_report(done: int, total: int, new_row: dict[str, float] | None) -> None:
            nonlocal n_logged
            for row in curves[n_logged:]:
                for name in sorted(row.keys() - {"update"}):
                    writer.add_scalar(name, row[name], int(row["update"]))
                writer.flush()
            n_logged = len(curves)
            report(done, total, new_row)

        yield log_and_report
