"""Holding a request open until its job finishes."""

import threading

from planner.service import jobs, views
from planner.web.context import owner

THREADS = 128
# Past this, a request gets its job back at once, so that threads are always left for others.
_places = threading.BoundedSemaphore(THREADS * 3 // 4)


def after_waiting(job: views.Job, seconds: float) -> views.Job:
    if job.is_finished or seconds <= 0 or not _places.acquire(blocking=False):
        return job
    try:
        return jobs.wait_for(*owner(), job.id, seconds)
    finally:
        _places.release()
