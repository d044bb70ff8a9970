import pytest

from rainattr.inference import runner


@pytest.fixture
def tasks_run(monkeypatch):
    """The first replicate of each task that is computed, not read from a checkpoint."""
    started, run_task = [], runner._run_task

    def recording(work, seed, task):
        started.append(task.start)
        return run_task(work, seed, task)

    monkeypatch.setattr(runner, "_run_task", recording)
    return started
