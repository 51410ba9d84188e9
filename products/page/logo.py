"""The centre's logo, embedded in the page."""

import io
from base64 import b64encode
from pathlib import Path

from PIL import Image

from ...studies.errors import InputError

_MOST_PIXELS = (900, 240)


def logo_address(file: Path) -> str:
    """A `data:` address. A browser runs no script of an SVG file that is shown as an image."""
    try:
        content, kind = file.read_bytes(), "svg+xml"
        if file.suffix.lower() != ".svg" or b"<svg" not in content:
            image, small = Image.open(io.BytesIO(content)).convert("RGBA"), io.BytesIO()
            image.thumbnail(_MOST_PIXELS)
            image.save(small, "png")
            content, kind = small.getvalue(), "png"
    except (OSError, ValueError, Image.DecompressionBombError) as error:
        cause = getattr(error, "strerror", None) or "it is no picture that can be read"
        raise InputError(f"{file}: {cause}. Give `logo` in [operation] a PNG, JPEG or SVG file.") from None
    return f"data:image/{kind};base64,{b64encode(content).decode()}"
