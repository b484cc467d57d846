"""Putting a new file in an old one's place, with the old one's owner, permissions and attributes.

Each system has its own way. What the system does not allow is left as it is.
"""

import os
import stat
import sys
from contextlib import suppress

from gblur.formats.metadata.text import holds_picture

_LINUX_ACL = "system.posix_acl_access"
# Two flags from macOS's copyfile.h.
_COPYFILE_ACL = 1
_COPYFILE_XATTR = 4
_RESOURCE_FORK = b"com.apple.ResourceFork"  # which may hold the sharp picture as an icon


def inherit(path: str, old_path: str, old: os.stat_result) -> None:
    """Give the file at `path` the owner, permissions and attributes of the one at `old_path`.

    `old` is the result of `os.stat` for the old file.
    """
    if sys.platform == "win32":  # there `replace` keeps all of these
        return
    for owner in old.st_uid, -1:  # -1 sets only the group, which needs fewer rights
        with suppress(OSError):
            os.chown(path, owner, old.st_gid)
    with suppress(OSError, AttributeError):  # a system without extended attributes
        copy_attributes = _copy_on_macos if sys.platform == "darwin" else _copy_on_linux
        copy_attributes(path, old_path)
    with suppress(OSError):  # network and phone mounts may have no permissions
        os.chmod(path, stat.S_IMODE(old.st_mode))


def _copy_on_linux(path: str, old_path: str) -> None:
    """Copy the ACL and extended attributes from `old_path`, except any that holds a picture."""
    for name in {_LINUX_ACL, *os.listxattr(old_path)}:  # the folder may have handed down an ACL
        with suppress(OSError):
            os.removexattr(path, name)
        with suppress(OSError):
            if not holds_picture(value := os.getxattr(old_path, name)):
                os.setxattr(path, name, value)


def _copy_on_macos(path: str, old_path: str) -> None:
    """Copy the ACL and extended attributes from `old_path`, except the resource fork."""
    import ctypes

    system = ctypes.CDLL(None)
    system.copyfile(os.fsencode(old_path), os.fsencode(path), None, _COPYFILE_ACL | _COPYFILE_XATTR)
    system.removexattr(os.fsencode(path), _RESOURCE_FORK, 0)


def replace(temporary: str, path: str) -> None:
    """Rename the file `temporary` to `path`, replacing any file that is there."""
    if sys.platform != "win32":
        os.replace(temporary, path)
        return
    import ctypes

    # ReplaceFile keeps the old file's ACL and streams. It fails if there is no old file. It can
    # also fail half way, and then the old file survives only if it has a name to go to.
    backup = temporary + ".old"
    try:
        if not ctypes.windll.kernel32.ReplaceFileW(path, temporary, backup, 0, None, None):
            os.replace(temporary, path)
    finally:
        if os.path.exists(backup) and os.path.exists(path):
            os.unlink(backup)
        elif os.path.exists(backup):
            os.rename(backup, path)
