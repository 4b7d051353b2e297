"""The load analytics of Nnwdaf_AnalyticsInfo (TS 29.520 clause 5.2), and routes that set the load."""

import logging
from typing import Annotated

from msgspec import Meta, Struct
from quart import Quart, Response, request

from nssf.wire.analytics import ANALYTICS, AnalyticsData, LoadEvent, NsiLoadLevelInfo, SliceLoadLevelInformation
from nssf.wire.common import NonEmpty, SbiStruct
from shared import logs
from shared.http.admission import AdmissionMiddleware
from shared.http.app import json_response, make_app, no_content, read_json
from shared.http.serve import listen, serving
from shared.running import SignalHandlers
from shared.settings import Address, LogSettings
from shared.wire.decoding import decode
from shared.wire.identifiers import Snssai
from shared.wire.problem import Problem, bad_input

logger = logging.getLogger(__name__)


class _Load(Struct, frozen=True):
    level: Annotated[int, Meta(ge=0, le=100)]


class _EventFilter(SbiStruct, frozen=True):
    any_slice: bool = False
    snssais: NonEmpty[Snssai] = ()


def nwdaf_app() -> Quart:
    app = make_app("NWDAF-testbed")
    levels: dict[tuple[Snssai, str | None], int] = {}

    @app.get(ANALYTICS)
    async def analytics() -> Response:
        event, wanted = request.args.get("event-id"), _event_filter()
        if event not in list(LoadEvent):
            raise bad_input("MANDATORY_QUERY_PARAM_INCORRECT", "query: event-id", f"must be {' or '.join(LoadEvent)}")
        loads = [
            NsiLoadLevelInfo(level, *key)
            for key, level in levels.items()
            if wanted.any_slice or key[0] in wanted.snssais
        ]
        if event == LoadEvent.INSTANCE:
            data = AnalyticsData(nsi_load_level_infos=tuple(each for each in loads if each.nsi_id))
        else:
            whole = (
                SliceLoadLevelInformation(each.load_level_information, (each.snssai,))
                for each in loads
                if not each.nsi_id
            )
            data = AnalyticsData(slice_load_level_infos=tuple(whole))
        return no_content() if data == AnalyticsData() else json_response(data)

    @app.route("/load/<snssai>", methods=["PUT", "DELETE"])
    @app.route("/load/<snssai>/<nsi_id>", methods=["PUT", "DELETE"])
    async def set_load(snssai: str, nsi_id: str | None = None) -> Response:
        try:
            key = Snssai.parse(snssai), nsi_id
        except ValueError as error:
            raise bad_input("MANDATORY_IE_INCORRECT", "{snssai}", str(error)) from None
        if request.method == "PUT":
            levels[key] = (await read_json(_Load)).level
        else:
            levels.pop(key, None)
        return no_content()

    return app


def _event_filter() -> _EventFilter:
    try:
        found = decode(request.args.get("event-filter", "{}").encode(), _EventFilter)
    except Problem as problem:
        raise bad_input("OPTIONAL_QUERY_PARAM_INCORRECT", "query: event-filter", problem.detail) from None
    if found.any_slice == bool(found.snssais):
        raise bad_input("OPTIONAL_QUERY_PARAM_INCORRECT", "query: event-filter", "needs either anySlice or snssais")
    return found


async def serve(address: Address) -> None:
    signals = SignalHandlers()
    logs.configure(LogSettings())
    with listen(address) as listener:
        async with serving(AdmissionMiddleware(nwdaf_app()), listener):
            logger.info("the mock NWDAF is at %s", address.url())
            await signals.stop.wait()
