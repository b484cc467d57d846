"""What a file says about its picture: EXIF, XMP, IPTC and scientific tags.

Every reader passes its metadata through `gather`, which keeps only what cannot hold a picture.
"""

from gblur.formats.metadata.gathering import ROUTINE_RECORDS, from_info, gather, pixel_shape
from gblur.formats.metadata.privacy import anonymous, names_people

__all__ = ["ROUTINE_RECORDS", "anonymous", "from_info", "gather", "names_people", "pixel_shape"]
