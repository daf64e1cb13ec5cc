"""Recognises which program made an assessment, and hands its files to the reader of that program."""

from shoal.core.errors import InputError
from shoal.importers import ss3
from shoal.importers.at_age import finding as at_age
from shoal.importers.imported import Choices, Imported
from shoal.importers.source import Source


def read_assessment(source: Source, choices: Choices) -> Imported:
    """The assessment as an operating model."""
    if ss3.recognises(source):
        return ss3.read(source, choices)
    if at_age.recognises(source):
        return at_age.read(source, choices)
    raise InputError(
        source.path,
        "this is not an assessment that shoal can read. It takes Stock Synthesis's Report.sso, a SAM or WHAM fit or an "
        "FLStock saved from R, and ASAP's .rdat.",
    )
