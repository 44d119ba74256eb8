"""Reads what a PDF says."""

import subprocess


def text_of(pdf):
    done = subprocess.run(["pdftotext", "-raw", pdf, "-"], capture_output=True, text=True, check=True)
    return " ".join(done.stdout.split())
