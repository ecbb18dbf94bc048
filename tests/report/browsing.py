import re
import subprocess
from contextlib import contextmanager

from helpers import command, running

HOSTILE = ["</script><b>x", "../x", "=1+1"]


def settled(page):
    # A wait for a selector would look only twice a second once the first quarter second is over.
    page.wait_for_function("() => document.body?.dataset.ready", polling=15)
    return page


def click(page, selector):
    page.locator(selector).first.click()
    return settled(page)


def cells(page, column):
    return settled(page).locator(f"#orders td.{column}").all_inner_texts()


def figures(page, column):
    return [float(re.sub(r"[^\d.]", "", cell)) for cell in cells(page, column)]


def axis_text(page):
    return settled(page).locator("#chart [aria-label^='X-axis']").last.text_content()


def bars(page):
    return settled(page).locator("#chart .mark-rect.role-mark path")


def report_of(folder):
    return (folder / "report.html").as_uri()


@contextmanager
def exploring(folder, *flags):
    arguments = command("explore", folder, "--port", 0, "--no-browser", *flags)
    with running(arguments, stdout=subprocess.PIPE, text=True) as server:
        yield re.search(r"http://\S+", server.stdout.readline())[0]
