"""Take the package index's addresses out of uv.lock, keeping versions and hashes.

Agencies install through their own mirrors. With no address in the lock, `make install` gets the same
files, checked by hash, from whichever index the machine is set up for.
"""

import re
from pathlib import Path

lock = Path(__file__).parent.parent / "uv.lock"
text = lock.read_text(encoding="utf-8")
text = re.sub(r'registry = "[a-z]+://[^"]*"', 'registry = "index"', text)
text = re.sub(r'url = "[a-z]+://[^"]*/([^/"]*)"(, hash = "[^"]*")[^}]*}', r'path = "\1"\2 }', text)
lock.write_text(text, encoding="utf-8")
