"""Whether a home is on a network file system, where neither our locks nor DuckDB's and SQLite's can be relied on."""

import re
from pathlib import Path

_OVER_A_NETWORK = re.compile(
    r"nfs4?|cifs|smb3|smbfs|afs|ceph|lustre|9p|fuse\.(?:sshfs|s3fs|gcsfuse|rclone|glusterfs|blobfuse2?)"
)
_MOUNTS = Path("/proc/self/mounts")


def network_warning(home: Path) -> str | None:
    """Linux tells the kind of each mount. On Windows, a share shows in the path."""
    kind = "a share" if home.resolve().drive.startswith("\\\\") else _kind_of(home.resolve())
    if kind != "a share" and not _OVER_A_NETWORK.fullmatch(kind):
        return None
    return f"{home} is on a network file system ({kind}), where the records can be damaged. Move it to a local disk."


def _kind_of(path: Path) -> str:
    """The deepest mount counts, and of two at one place the later. A space in a name is written as \\040."""
    try:
        mounts = [line.split()[1:3] for line in _MOUNTS.read_text(errors="surrogateescape").splitlines()]
    except OSError:
        return ""
    kinds = {Path(re.sub(r"\\(\d{3})", lambda code: chr(int(code[1], 8)), place)): kind for place, kind in mounts}
    return next((kinds[place] for place in (path, *path.parents) if place in kinds), "")
