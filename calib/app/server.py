"""The page's few addresses, and the server that answers them."""

import base64
import secrets
import socket
import tempfile
from collections.abc import Callable, Mapping
from dataclasses import replace
from pathlib import Path
from typing import Any

import numpy as np
import tomlkit
import uvicorn
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from starlette.applications import Starlette
from starlette.concurrency import run_in_threadpool
from starlette.datastructures import UploadFile
from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, HTMLResponse, Response
from starlette.routing import Route

from calib import experiments
from calib.app import uploads
from calib.app.draft import COLUMN, EDITS, Draft
from calib.app.fields import column_fields, parameter_fields
from calib.app.guard import Guard
from calib.app.job import DRAWING, Job
from calib.app.plan import planned
from calib.common import limits
from calib.common.checks import one_of
from calib.common.errors import InputError, describe
from calib.common.wording import counted
from calib.proposal.examples import bundled_study
from calib.proposal.files import Files
from calib.proposal.proposal import Proposal
from calib.report.export import workbook
from calib.report.html import block_styles, report_html
from calib.study.checking import reading_keys

_PAGE = Path(__file__).with_name("page")
_ROWS_SHOWN = 100


class Site:
    """Every draft that has been made, by its key. Files that are opened are copied into ``scratch``."""

    def __init__(self, scratch: Path) -> None:
        self.token = secrets.token_urlsafe(24)
        self.drafts = {"": Draft()}
        self._scratch = scratch
        self._templates = Environment(
            loader=FileSystemLoader(_PAGE), autoescape=True, undefined=StrictUndefined, trim_blocks=True
        )
        self._examples = {}
        for name in experiments.names():
            document, copies = bundled_study(name)
            if any(file.endswith(".csv") and file in str(document.get("data")) for file in copies):
                self._examples[name] = {"study.toml": tomlkit.dumps(document), **copies}

    def application(self, port: int) -> Guard:
        routes = [
            Route("/", self._show),
            Route("/page.js", lambda _: FileResponse(_PAGE / "page.js", media_type="text/javascript")),
            Route("/download/{file}", self._download),
            Route("/{form}", self._change, methods=["POST"]),
        ]
        return Guard(Starlette(routes=routes), self.token, port)

    def opened(self, uploaded: Mapping[str, bytes]) -> Draft:
        folder = Path(tempfile.mkdtemp(dir=self._scratch))
        return Draft.of(uploads.store(uploaded, folder), Files(folder))

    def _show(self, request: Request) -> Response:
        key, draft = self._draft(request)
        if draft.job and "wait" in request.query_params:
            draft.job.wait(0.5)
        return self._page(key, draft)

    async def _change(self, request: Request) -> Response:
        async with request.form(max_files=uploads.MOST_FILES) as form:
            fields = {name: value for name, value in form.items() if isinstance(value, str)}
            files = [file for file in form.getlist("files") if isinstance(file, UploadFile)]
            uploaded = {file.filename: await file.read() for file in files if file.filename}
        return await run_in_threadpool(self._changed, request, fields, uploaded)

    def _changed(self, request: Request, fields: dict[str, str], uploaded: dict[str, bytes]) -> Response:
        _, before = self._draft(request)
        key = secrets.token_urlsafe(6)
        try:
            self.drafts[key] = self._next(before, request.path_params["form"], fields, uploaded)
            return self._page(key, self.drafts[key])
        except Exception as error:  # Whatever went wrong, the user keeps the work and gets a message.
            self.drafts[key] = replace(before, refusal=describe(error))
            return self._page(key, self.drafts[key])

    def _next(self, draft: Draft, form: str, fields: dict[str, str], uploaded: dict[str, bytes]) -> Draft:
        if draft.job and form not in EDITS:
            draft.job.stop()
        if form == "files":
            return self.opened(uploaded)
        if form == "example" and not fields["example"]:
            return draft
        if form == "example":
            example = self._examples[one_of("example", fields["example"], self._examples)]
            draft = self.opened({name: text.encode() for name, text in example.items()})
            return replace(draft, example=fields["example"])
        if form != "fit" or draft.files is None:
            return draft.edited(one_of("form", form, EDITS), fields)
        if fields["do"] == "stop" or self._context(draft)["faulty"]:
            return replace(draft, refusal="")
        return replace(draft, job=Job(planned(draft).study, draft.files.folder), refusal="")

    def _download(self, request: Request) -> Response:
        _, draft = self._draft(request)
        file = request.path_params["file"]
        result = draft.job and draft.job.result
        content: str | bytes
        with DRAWING:
            if file == "study.zip" and draft.files:
                content = uploads.zipped(planned(draft).study, draft.files.folder)
            elif file == "report.html" and result:
                content = report_html(result.record)
            elif file == "tables.xlsx" and result:
                content = workbook(result.record)
            else:
                raise HTTPException(404)
        headers = {"Content-Disposition": f'attachment; filename="{file}"'}
        return Response(content, headers=headers, media_type="application/octet-stream")

    def _draft(self, request: Request) -> tuple[str, Draft]:
        key = request.query_params.get("draft", "")
        if key not in self.drafts:
            raise HTTPException(404, "There is no such work. Open the address that `calib app` printed.")
        return key, self.drafts[key]

    def _page(self, key: str, draft: Draft) -> Response:
        query = f"?token={self.token}&draft={key}"
        return HTMLResponse(
            self._templates.get_template("page.html").render(self._context(draft), query=query)
        )

    def _context(self, draft: Draft) -> dict[str, Any]:
        plan = planned(draft)
        faulty = [name for name, one in zip(plan.names, plan.proposals, strict=True) if _is_faulty(one)]
        shown = plan.proposals[draft.shown] if plan.proposals else ""
        proposal = shown if isinstance(shown, Proposal) else None
        read = proposal or next(iter(plan.offers.values()), None)
        rows = range(draft.first_row, min(draft.first_row + _ROWS_SHOWN, len(read.table) if read else 0))
        data = reading_keys(draft.shared.get("data"))
        excerpt = read.table.take(np.array(rows, int)) if read else None
        # Asked first, since the fit may end at any moment.
        running = draft.job and draft.job.running
        figure = draft.job and draft.job.figure
        return {
            "draft": draft,
            "plan": plan,
            "proposal": proposal,
            "model_fault": shown if isinstance(shown, str) else "",
            "faulty": faulty or plan.data_fault,
            "read": read,
            "rows": rows,
            "excerpt": excerpt,
            "excerpt_cells": list(map(excerpt.labels, excerpt)) if excerpt else [],
            "findings": read.findings if read else [],
            "running": running,
            "rows_shown": _ROWS_SHOWN,
            "data": data,
            "sheets": _sheets(draft, data),
            "columns": list(column_fields(proposal)) if proposal else [],
            "parameters": list(parameter_fields(proposal)) if proposal else [],
            "figure": figure and base64.b64encode(figure).decode(),
            "examples": self._examples,
            "styles": block_styles(),
            "too_large": (limits.FILE_BYTES, uploads.MOST_FILES, uploads.TOO_LARGE),
            "COLUMN": COLUMN,
            "counted": counted,
        }


def _is_faulty(proposal: Proposal | str) -> bool:
    if isinstance(proposal, str) or proposal.questions:
        return True
    faults = [field.fault for field in column_fields(proposal)]
    return any(faults + [field.fault for field in parameter_fields(proposal)])


def _sheets(draft: Draft, data: dict[str, Any] | None) -> list[dict[str, str]]:
    try:
        return draft.files.choices(data) if draft.files and data else []
    except InputError:
        return []


def serve(uploaded: Mapping[str, bytes], port: int, announce: Callable[[str], None]) -> None:
    """Answer on this machine alone until Ctrl-C. ``announce`` is given the address, once it can be opened."""
    try:
        listener = socket.create_server(("127.0.0.1", port))
    except OSError as error:
        raise InputError(f"port {port} cannot be used: {error.strerror}. Leave out --port.") from None
    with listener, tempfile.TemporaryDirectory(prefix="calib-app-", ignore_cleanup_errors=True) as scratch:
        port = listener.getsockname()[1]
        site = Site(Path(scratch))
        if uploaded:
            site.drafts[""] = site.opened(uploaded)
        # uvicorn would otherwise set up logging, and log each address with its token.
        settings = uvicorn.Config(
            site.application(port),
            interface="asgi3",
            log_config=None,
            access_log=False,
            lifespan="off",
            ws="none",
            timeout_graceful_shutdown=2,
        )
        announce(f"http://127.0.0.1:{port}/?token={site.token}")
        uvicorn.Server(settings).run([listener])
