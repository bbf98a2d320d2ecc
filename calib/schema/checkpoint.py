"""The checkpoint of a run, and the hashes by which its work is recognised.

A checkpoint is a folder. ``about.json`` holds a ``HeaderRecord``. Every other file is called
``SCOPE-KIND.jsonl``, and holds lines of ``[key, record]``, of which the last under each key counts.

``SCOPE`` is the first 16 digits of the SHA-256 of ``repr(names)``, for the tuple of names that lead to
a task. From version 2 the first name is a hash of the work, so that a record which another run left
in the folder is never taken for this one's.

==================== ===================================== =====================================
``KIND``             Key                                   Record
==================== ===================================== =====================================
``tasks``            A task's name                         Its answer
``best``             ``"best"``                            A fit's best solution so far
``predictions-ROWS`` A vector's bytes, in hexadecimal      An ``EvaluationRecord``
``derivatives-ROWS`` The same                              The same
==================== ===================================== =====================================

``ROWS`` is a count and a hash of the rows. An array, wherever it stands, is an ``ArrayRecord``.
Version 3 changed the answers' keys, and ``tasks`` beside this lifts the older ones.
"""

from typing import Any, NotRequired, TypeAlias, TypedDict

from calib.schema.result import FingerprintRecord

FORMAT, VERSION = "calib-checkpoint", 3
READABLE_VERSIONS = (1, 2, 3)


class HeaderRecord(FingerprintRecord):
    format: str
    version: int


# Little-endian doubles in C order, as base 64.
ArrayRecord = TypedDict("ArrayRecord", {"<float64>": str, "shape": list[int]})

# What the model gave, and why if it failed.
EvaluationRecord: TypeAlias = tuple[ArrayRecord, str | None]


class HashedParameter(TypedDict):
    """A parameter as the hashes see it, in this order. An infinite bound is None.

    A key that is added here must be left out unless it is set, or no earlier run could be resumed.
    """

    start: float
    min: float | None
    max: float | None
    scale: str
    unit: str
    meaning: str
    fixed: bool
    per_group: bool | str
    tie: str | None
    prior: NotRequired[object]
    random: NotRequired[bool | str]


class HashedWork(TypedDict):
    """What a ``FingerprintRecord`` hashes: the SHA-256 of each part, as ``json.dumps`` writes it."""

    # The study's keys, less ``data``, ``title`` and ``notes``.
    study: dict[str, Any]
    # The hashes of the files behind the models, then what identifies each model given as an object.
    model: list[Any]
    # Each table's digest.
    data: list[str]
