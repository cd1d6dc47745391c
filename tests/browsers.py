"""Looking at a page in a real browser, by default as wide as a phone."""

import html
import json
import os
import re
import shutil
import subprocess
import tempfile

import pytest

# Runs beside the page, and leaves what it saw in its own title.
_INSPECTOR = """<script>
function look(page) {
  const shown = (table) => [...page.querySelectorAll(`#${table} tbody tr`)]
    .filter((row) => row.offsetHeight).map((row) => row.cells[0].textContent);
  const search = (table, text) => {
    const box = page.querySelector(`input[data-filters=${table}]`);
    box.value = text;
    box.dispatchEvent(new Event('input'));
    return shown(table);
  };
  SCRIPT
}
</script>
<iframe src="PAGE" width="WIDTH"
  onload="document.title = JSON.stringify(look(this.contentDocument))"></iframe>"""
# A script that names whatever has to be scrolled sideways.
CLIPPED = """
  page.querySelectorAll('details').forEach((each) => (each.open = true));
  return [page.documentElement, ...page.querySelectorAll('.scroll, .whole')]
    .filter((box) => box.scrollWidth > box.clientWidth)
    .map((box) => box.firstElementChild.id || 'the page');"""
_FLAGS = (
    "headless disable-gpu disable-quic no-first-run disable-background-networking "
    "disable-component-update disable-sync allow-file-access-from-files dump-dom"
)


def inspect(path, script, width=375):
    """What `script` returns. It has `page`, `shown(table)` and `search(table, text)`."""
    browser = shutil.which("chromium") or shutil.which("google-chrome")
    if not browser:
        give_up = pytest.fail if os.environ.get("NOISEWISE_REQUIRE_BROWSER") else pytest.skip
        give_up("needs Chromium or Chrome")
    inspector = path.with_name("inspector.html")
    frame = _INSPECTOR.replace("PAGE", path.name).replace("WIDTH", str(width))
    inspector.write_text(frame.replace("SCRIPT", script))
    is_root = hasattr(os, "geteuid") and os.geteuid() == 0
    flags = [f"--{flag}" for flag in _FLAGS.split() + ["no-sandbox"] * is_root]
    with tempfile.TemporaryDirectory(ignore_cleanup_errors=True) as profile:
        command = [browser, *flags, f"--user-data-dir={profile}", inspector.as_uri()]
        dump = subprocess.run(command, capture_output=True, timeout=120)
    return json.loads(html.unescape(re.search("<title>(.*)</title>", dump.stdout.decode())[1]))
