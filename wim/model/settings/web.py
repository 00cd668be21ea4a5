"""The crew page, its API and the stations' intake."""

from typing import Annotated

from msgspec import Meta

from wim.model.settings.section import Section

Days = Annotated[int, Meta(ge=1, le=36_500)]
Origin = Annotated[str, Meta(pattern=r"^https?://(\[[0-9A-Fa-f:]+\]|[A-Za-z0-9._-]+)(:[0-9]{1,5})?\Z")]


class Web(Section, frozen=True):
    """Access and retention."""

    public_url: Origin = "http://127.0.0.1:8080"  # as crews reach the page: no path, no final slash
