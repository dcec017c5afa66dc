"""Fitting once for many tests. A job is a pure function, so its answer can be kept by its pickle.

Run as a script, this is a fitting process that loads NumPy only for a job that is new.
"""

import hashlib
import os
import pickle
import sys
from pathlib import Path


def answer(folder, pickled_job, run):
    path = Path(folder, hashlib.sha256(pickled_job).hexdigest())
    if not path.exists():
        draft = path.with_suffix(f".{os.getpid()}")
        draft.write_bytes(pickle.dumps(run()))
        draft.replace(path)
    return path.read_bytes()


if __name__ == "__main__":
    while size := int.from_bytes(sys.stdin.buffer.read(8)):
        job = sys.stdin.buffer.read(size)
        sys.stdout.buffer.write(answer(sys.argv[1], job, lambda job=job: pickle.loads(job).run()))
        sys.stdout.buffer.flush()
