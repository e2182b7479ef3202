"""Serves an incident's clip, as it was kept or as MP4."""

import errno

from starlette.exceptions import HTTPException
from starlette.requests import Request
from starlette.responses import FileResponse, Response

from markwatch_common.errors import MediaError
from markwatch_receiver.clips.keeper import ClipKeeper
from markwatch_receiver.outputs.web.parameters import Parameters, incident_id

_MEDIA_TYPES = {
    ".ts": "video/mp2t",
    ".mkv": "video/x-matroska",
    ".nut": "video/x-nut",
    ".mp4": "video/mp4",
}


def serve_clip(clips: ClipKeeper | None, request: Request) -> Response:
    wanted = incident_id(request, ["format"])
    as_mp4 = Parameters(request, ["format"]).choice("format", ["mp4"])
    if clips is None:
        raise HTTPException(404, "this receiver keeps no clips; start it with --clips FOLDER")
    missing = HTTPException(404, f"there is no clip of an incident {wanted}")
    if (path := clips.path_of(wanted)) is None:
        raise missing
    try:
        path = clips.as_mp4(path) if as_mp4 else path
        facts = path.stat()
    except MediaError as error:
        raise HTTPException(415, str(error)) from None
    except FileNotFoundError:
        raise missing from None
    except OSError as error:
        status = 507 if error.errno in (errno.ENOSPC, errno.EDQUOT) else 503
        raise HTTPException(status, f"the folder of clips fails: {error.strerror}") from None
    return FileResponse(
        path, media_type=_MEDIA_TYPES[path.suffix], filename=path.name, stat_result=facts
    )
