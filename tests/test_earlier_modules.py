"""Modules that earlier releases had still give the same objects."""

import subprocess
import sys

import sdp_psar


def test_errors_and_result_import():
    from sdp_psar.errors import InputError, MeaninglessError, PsarError, PsarWarning, TooLargeError
    from sdp_psar.result import Result

    for each in (InputError, PsarError, PsarWarning, TooLargeError, Result):
        assert getattr(sdp_psar, each.__name__) is each
    assert issubclass(MeaninglessError, InputError)


def test_they_are_attributes_of_the_package_and_load_no_numbers():
    script = (
        "import sys, sdp_psar; "
        "print(sdp_psar.errors.InputError.__name__, sdp_psar.result.Result.__name__, "
        "'numpy' in sys.modules)"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, encoding="utf-8")
    assert done.stdout.split() == ["InputError", "Result", "False"], done.stderr
