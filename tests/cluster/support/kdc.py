"""An MIT Kerberos realm in one folder. Its programs are found on PATH, and may be unpacked rather than installed."""

import os
import shutil
import subprocess
from pathlib import Path

from broker import wait_until
from node import free_address

REALM = "RISKSTREAM.TEST"


class Kdc:
    def __init__(self, folder):
        self.folder = folder
        self.config = folder / "krb5.conf"
        self.environment = {"KRB5_CONFIG": str(self.config), "KRB5_KDC_PROFILE": str(folder / "kdc.conf")}
        self.process = None
        address = free_address()
        # Nothing is looked up in DNS: not a KDC, a realm or a host's name.
        self.config.write_text(f"""
[libdefaults]
default_realm = {REALM}
dns_lookup_kdc = false
dns_lookup_realm = false
dns_uri_lookup = false
dns_canonicalize_hostname = false
rdns = false
qualify_shortname = ""
udp_preference_limit = 1
[realms]
{REALM} = {{
  kdc = {address}
}}
[domain_realm]
127.0.0.1 = {REALM}
""")
        program = shutil.which("krb5kdc")
        assert program, "krb5kdc is not on PATH"
        [database_module] = Path(program).resolve().parents[1].glob("lib/*/krb5/plugins/kdb/db2.so")
        (folder / "kdc.conf").write_text(f"""
[kdcdefaults]
kdc_listen = {address}
kdc_tcp_listen = {address}
[realms]
{REALM} = {{
  database_name = {folder}/principals
  key_stash_file = {folder}/stash
}}
[dbmodules]
db_module_dir = {database_module.parent}
[logging]
default = FILE:{folder}/kdc.log
""")
        self.run("kdb5_util", "create", "-s", "-P", "the master key")

    def run(self, *command):
        done = subprocess.run(command, env=os.environ | self.environment, capture_output=True, text=True)
        assert done.returncode == 0, done.stderr

    def keytab(self, principal):
        """Adds the principal, and returns the file with its keys."""
        file = self.folder / f"{principal.partition('/')[0]}.keytab"
        self.run("kadmin.local", "add_principal", "-randkey", principal)
        self.run("kadmin.local", "ktadd", "-k", file, principal)
        return file

    def log(self):
        return (self.folder / "kdc.log").read_text()

    def __enter__(self):
        self.process = subprocess.Popen(["krb5kdc", "-n"], env=os.environ | self.environment)
        wait_until("the KDC", lambda: self.process.poll() is not None or "commencing operation" in self.log())
        assert self.process.poll() is None, self.log()
        return self

    def __exit__(self, *_):
        self.process.kill()
        self.process.wait()
