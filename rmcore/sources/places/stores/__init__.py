"""Files on another machine: in an object store, or on an SFTP, FTP or web server."""
