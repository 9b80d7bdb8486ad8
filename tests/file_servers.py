"""Starting SFTP, FTP, web and S3 servers for the tests, each on 127.0.0.1."""

import base64
import logging
import os
import pwd
import shutil
import subprocess
import tempfile
import threading
from contextlib import ExitStack, contextmanager
from dataclasses import dataclass
from functools import partial
from http.server import SimpleHTTPRequestHandler, ThreadingHTTPServer
from pathlib import Path
from urllib.parse import quote

from tests.processes import free_port, is_listening, start, wait_until

PASSWORD = "hunter2@p/w%41é"


@dataclass(frozen=True)
class FileServer:
    scheme: str
    port: int
    files: Path
    """The folder that it serves."""
    root: str = ""
    """What that folder is called on the server."""

    def url(self, path, password=PASSWORD, port=None):
        login = "rm" if password is None else f"rm:{quote(password, safe='')}"
        return f"{self.scheme}://{login}@127.0.0.1:{port or self.port}{self.root}/{path}"


def sftp_programs():
    sshd = shutil.which("sshd", path=f"{os.environ['PATH']}{os.pathsep}/usr/sbin")
    wrapper = next(Path("/usr/lib").glob("*/libnss_wrapper.so"), None)
    return sshd and wrapper and (sshd, wrapper)


@contextmanager
def running_sftp():
    """nss_wrapper gives sshd a list of users of its own, so no account is made. The keys lie beside the files."""
    sshd, wrapper = sftp_programs()
    user = pwd.getpwnam("nobody") if os.geteuid() == 0 else pwd.getpwuid(os.geteuid())
    with tempfile.TemporaryDirectory() as scratch, ExitStack() as stack:
        folder, port = Path(scratch), free_port()
        (folder / "files").mkdir()
        for key, phrase in (("host", ""), ("user", ""), ("locked", "open sesame"), ("stranger", "")):
            subprocess.run(
                ["ssh-keygen", "-q", "-t", "ed25519", "-a", "1", "-N", phrase, "-f", folder / key], check=True
            )
        (folder / "authorized").write_text("".join((folder / f"{key}.pub").read_text() for key in ("user", "locked")))
        hashed = subprocess.check_output(["openssl", "passwd", "-6", PASSWORD], text=True).strip()
        (folder / "passwd").write_text(f"rm:{hashed}:{user.pw_uid}:{user.pw_gid}::{folder}/files:/bin/sh\n")
        (folder / "group").write_text(f"rm:x:{user.pw_gid}:\n")
        (folder / "config").write_text(
            f"ListenAddress 127.0.0.1:{port}\nHostKey {folder}/host\nAuthorizedKeysFile {folder}/authorized\n"
            "PidFile none\nStrictModes no\nUsePAM no\nSubsystem sftp internal-sftp\nForceCommand internal-sftp\n"
            "DisableForwarding yes\n"
        )
        for path in (folder, *folder.iterdir()):
            os.chown(path, user.pw_uid, -1)
        users = {"LD_PRELOAD": str(wrapper), "NSS_WRAPPER_PASSWD": "passwd", "NSS_WRAPPER_GROUP": "group"}
        users = {name: str(folder / file) for name, file in users.items()}
        start(stack, folder, sshd, "-D", "-e", "-f", folder / "config", env=users, user=user.pw_uid)
        wait_until(lambda: is_listening(port), 60)
        yield FileServer("sftp", port, folder / "files", f"{folder}/files")


@contextmanager
def running_ftp(*, lists_facts):
    from pyftpdlib.authorizers import DummyAuthorizer
    from pyftpdlib.handlers import FTPHandler
    from pyftpdlib.ioloop import IOLoop
    from pyftpdlib.servers import FTPServer

    logging.getLogger("pyftpdlib").addHandler(logging.NullHandler())
    with tempfile.TemporaryDirectory() as folder:

        class Handler(FTPHandler):
            authorizer, auth_failed_timeout = DummyAuthorizer(), 0
            proto_cmds = {  # noqa: RUF012
                name: facts for name, facts in FTPHandler.proto_cmds.items() if lists_facts or name[:3] != "MLS"
            }

        Handler.authorizer.add_user("rm", PASSWORD, folder)
        server, is_ended = FTPServer(("127.0.0.1", 0), Handler, ioloop=IOLoop()), threading.Event()

        def serve():
            while not is_ended.is_set():
                server.ioloop.loop(0.05, blocking=False)
            server.close_all()

        (thread := threading.Thread(target=serve, daemon=True)).start()
        yield FileServer("ftp", server.address[1], Path(folder))
        is_ended.set()
        thread.join()


@contextmanager
def running_web():
    """It asks for a password. The parameter `hotel` chooses a folder."""

    class Handler(SimpleHTTPRequestHandler):
        def send_head(self):
            if self.headers["Authorization"] != f"Basic {base64.b64encode(f'rm:{PASSWORD}'.encode()).decode()}":
                return self.send_error(401)
            path, _, hotel = self.path.partition("?hotel=")
            self.path = f"/{hotel}{path}" if hotel else path
            return super().send_head()

        def log_message(self, *arguments):
            pass

    with (
        tempfile.TemporaryDirectory() as folder,
        ThreadingHTTPServer(("127.0.0.1", 0), partial(Handler, directory=folder)) as server,
    ):
        threading.Thread(target=server.serve_forever, args=(0.05,), daemon=True).start()
        yield FileServer("http", server.server_port, Path(folder))
        server.shutdown()


@contextmanager
def running_s3():
    from moto.server import ThreadedMotoServer

    server = ThreadedMotoServer("127.0.0.1", port := free_port(), verbose=False)
    server.start()
    yield port
    server.stop()
