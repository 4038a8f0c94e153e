"""Tiles from a server with the skadi layout of tilezen/joerd. This is the only module that fetches anything."""

from __future__ import annotations

import gzip
import http.client
import io
import time
import urllib.error
import urllib.parse
import urllib.request
import zlib
from collections.abc import Callable
from pathlib import Path
from typing import Any

import numpy as np

from rfledger.errors import InputError
from rfledger.files.grids import VOID
from rfledger.files.raster_folders import CREDIT_FILE
from rfledger.files.readings import Reading
from rfledger.files.srtm import ONE_SECOND
from rfledger.text import replacing

DEFAULT_SOURCE = "https://s3.amazonaws.com/elevation-tiles-prod/skadi"
# A tile that gzip could not shrink at all is still smaller.
MAX_TILE_BYTES = 27_000_000
SILENT_SECONDS = 30
TILE_SECONDS = 900
# The waits before the second and each later try, and the longest that a server may ask for instead.
WAITS = (1, 3, 9)
LONGEST_WAIT = 60
MOST_IMPOSSIBLE = 0.01
# The notices are those that the providers require, as docs/attribution.md of tilezen/joerd lists them.
CREDIT = """\
The tiles are Mapzen's Terrain Tiles (https://github.com/tilezen/joerd). Whatever is published from them must credit:
- Arctic: ArcticDEM. DEM(s) were created from DigitalGlobe, Inc., imagery and funded under National Science Foundation
  awards 1043681, 1559691, and 1542736
- Australia: © Commonwealth of Australia (Geoscience Australia) 2017
- Austria: © offene Daten Österreichs – Digitales Geländemodell (DGM) Österreich
- Canada: Contains information licensed under the Open Government Licence – Canada
- Europe: Produced using Copernicus data and information funded by the European Union - EU-DEM layers
- Mexico: INEGI, Continental relief, 2016
- New Zealand: Copyright 2011 Crown copyright (c) Land Information New Zealand and the New Zealand Government.
  All rights reserved
- Norway: © Kartverket
- United Kingdom: © Environment Agency copyright and/or database right 2015. All rights reserved
- United States (3DEP) and worldwide (SRTM, GMTED2010): courtesy of the U.S. Geological Survey
- Sea floor (ETOPO1): U.S. National Oceanic and Atmospheric Administration
"""


class TileFault(Exception):
    """Why a tile did not come. A `passing` fault may not happen again, and `wait` is the pause that the server asks."""

    def __init__(self, reason: str, passing: bool = True, wait: float = 0) -> None:
        super().__init__(reason)
        self.passing, self.wait = passing, wait


class _Redirects(urllib.request.HTTPRedirectHandler):
    def redirect_request(self, req: Any, fp: Any, code: int, msg: str, headers: Any, newurl: str) -> Any:
        if urllib.parse.urlsplit(newurl).scheme not in ("https", req.type):
            raise TileFault("the server leads on to an address of a less safe kind", passing=False)
        return super().redirect_request(req, fp, code, msg, headers, newurl)


def checked_source(source: str) -> urllib.parse.SplitResult:
    try:
        parts = urllib.parse.urlsplit(source.strip())
        usable = parts.scheme in ("http", "https") and parts.hostname and parts.port != 0 and "@" not in parts.netloc
    except ValueError:
        usable = False
    if not usable or not all("!" <= letter <= "~" for letter in source.strip()):
        raise InputError(f"--source takes an http or https address, with no blank or password, as in {DEFAULT_SOURCE}")
    return parts


def shown_source(source: str) -> str:
    """The address without its query, which may hold a key."""
    return checked_source(source)._replace(query="", fragment="").geturl()


def tile_address(source: str, name: str) -> str:
    parts = checked_source(source)
    return parts._replace(path=f"{parts.path.rstrip('/')}/{name[:3]}/{name}.hgt.gz", fragment="").geturl()


def download_tile(source: str, name: str, path: Path, bounds: Reading, retrying: Callable[[str], None]) -> int:
    """Write the tile whole or not at all, and return its lowest height in metres. `retrying` hears of each new try."""
    for wait in (*WAITS, None):
        try:
            data = _fetched(tile_address(source, name))
            lowest = _lowest_height(data, bounds)
            break
        except TileFault as fault:
            if wait is None or not fault.passing:
                raise
            pause = min(max(wait, fault.wait), LONGEST_WAIT)
            retrying(f"{fault}; trying again in {pause:g} s")
            time.sleep(pause)
    if not (credit := path.with_name(CREDIT_FILE)).exists():
        with replacing(credit) as scratch:
            scratch.write_text(f"From {shown_source(source)}\n\n{CREDIT}", encoding="utf-8")
    with replacing(path) as scratch:
        scratch.write_bytes(data)
    return lowest


def _fetched(address: str) -> bytes:
    request = urllib.request.Request(address, headers={"User-Agent": "rfledger"})
    too_large = TileFault(f"it is larger than the limit of {MAX_TILE_BYTES:,} bytes", passing=False)
    data, deadline = bytearray(), time.monotonic() + TILE_SECONDS
    try:
        with urllib.request.build_opener(_Redirects).open(request, timeout=SILENT_SECONDS) as response:
            if (response.length or 0) > MAX_TILE_BYTES:
                raise too_large
            while block := response.read1(1 << 16):
                data += block
                if len(data) > MAX_TILE_BYTES:
                    raise too_large
                if time.monotonic() > deadline:
                    raise TileFault(f"it takes longer than the limit of {TILE_SECONDS:g} s")
    except urllib.error.HTTPError as error:
        with error:
            asked = error.headers.get("Retry-After", "")
        answer = f"the server answers {error.code} {http.client.responses.get(error.code, '')}".strip()
        passing = error.code >= 500 or error.code in (408, 429)
        raise TileFault(answer, passing, float(asked) if asked.isdecimal() else 0) from None
    except (OSError, ValueError, http.client.HTTPException) as error:
        raise TileFault(f"the connection failed: {str(getattr(error, 'reason', error))[:200]}") from None
    return bytes(data)


def _lowest_height(data: bytes, bounds: Reading) -> int:
    """A tile is 3,601 by 3,601 big-endian heights in one gzip stream, whose checksum is tested as it is unpacked."""
    if not data.startswith(b"\x1f\x8b"):
        raise TileFault("what the server sends is no gzip file", passing=not data)
    try:
        cells = gzip.GzipFile(fileobj=io.BytesIO(data)).read(ONE_SECOND + 1)
    except (OSError, EOFError, zlib.error):
        raise TileFault("the file is cut short or damaged") from None
    if len(cells) != ONE_SECOND or int.from_bytes(data[-4:], "little") != ONE_SECOND:
        raise TileFault(f"it does not unpack to the {ONE_SECOND:,} bytes of a tile", passing=False)
    heights = np.frombuffer(cells, ">i2").astype(np.int16)
    known = np.count_nonzero(heights != VOID)
    possible = (heights >= bounds.lowest) & (heights <= bounds.highest) & (heights != VOID)
    if not known or np.count_nonzero(possible) < (1 - MOST_IMPOSSIBLE) * known:
        raise TileFault("it holds no heights, or heights that no ground has", passing=False)
    return int(heights[possible].min())
